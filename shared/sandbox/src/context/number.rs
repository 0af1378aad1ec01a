//! Numbers as a caller sent them, turned into an `int` or a `double` only where nothing is lost.

use super::misfit::Misfit;

/// Every whole number up to here has a double of its own.
const MAX_EXACT_DOUBLE: f64 = (1_u64 << 53) as f64;

#[derive(Clone, Copy)]
pub enum Number<'a> {
    /// From a Struct.
    Binary(f64),
    /// From JSON, and known to be well formed.
    Decimal(&'a str),
}

impl Number<'_> {
    pub fn to_double(self) -> Result<f64, Misfit> {
        let double = match self {
            Self::Binary(double) => Some(double),
            Self::Decimal(text) => text.parse().ok(),
        };
        double.filter(|double| double.is_finite()).ok_or(Misfit::NotFinite)
    }

    pub fn to_int(self) -> Result<i64, Misfit> {
        match self {
            Self::Decimal(text) => text.parse().or_else(|_| whole_decimal(text)),
            Self::Binary(double) if !double.is_finite() => Err(Misfit::NotFinite),
            Self::Binary(double) if double.abs() > MAX_EXACT_DOUBLE => Err(Misfit::MaybeRounded),
            Self::Binary(double) if (double as i64) as f64 != double => Err(Misfit::NotWhole),
            Self::Binary(double) => Ok(double as i64),
        }
    }
}

/// Reads `3.0` or `1e3` from its digits. By way of a double, `3.00000000000000001` would pass too.
fn whole_decimal(text: &str) -> Result<i64, Misfit> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let significant = digits.trim_end_matches('0');
    if matches!(significant, "" | "-") {
        return Ok(0);
    }
    let extreme = if exponent.starts_with('-') { i32::MIN } else { i32::MAX };
    let zeros = i64::from(exponent.parse().unwrap_or(extreme))
        + (digits.len() - significant.len()) as i64
        - fraction.len() as i64;
    if zeros < 0 {
        return Err(Misfit::NotWhole);
    }
    let scale = u32::try_from(zeros).ok().and_then(|zeros| 10_i64.checked_pow(zeros));
    let value = scale.and_then(|scale| significant.parse::<i64>().ok()?.checked_mul(scale));
    value.ok_or(Misfit::OutOfRange)
}
