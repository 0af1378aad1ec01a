//! Settings that are never printed, and that may come from a file.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{env, fmt, fs, io};

#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("cannot read {path:?}, the file of --{setting}-file: {cause}")]
    Unreadable { setting: &'static str, path: PathBuf, cause: io::Error },
    #[error("{path:?}, the file of --{setting}-file, is empty")]
    Empty { setting: &'static str, path: PathBuf },
    #[error("both {variable} and {variable}_FILE are set; keep one")]
    Twice { variable: String },
}

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// The value of `--{setting}` or of the file in `--{setting}-file`. A flag wins over the other
    /// form's variable, and an empty variable counts as unset.
    pub fn from_setting(
        setting: &'static str,
        value: Option<&Self>,
        file: Option<&Path>,
    ) -> Result<Option<Self>, SecretError> {
        let variable = format!("WRIT_{}", setting.to_uppercase().replace('-', "_"));
        let value = value.filter(|value| !value.0.is_empty());
        let Some(path) = file else { return Ok(value.cloned()) };
        if let Some(value) = value {
            if env::var(&variable).ok().is_none_or(|set| set.trim() != value.0) {
                return Ok(Some(value.clone()));
            }
            if env::var_os(format!("{variable}_FILE")).is_some_and(|set| set == path) {
                return Err(SecretError::Twice { variable });
            }
        }
        let path = path.to_owned();
        match fs::read_to_string(&path).map(|text| Self::from(text.as_str())) {
            Ok(secret) if secret.0.is_empty() => Err(SecretError::Empty { setting, path }),
            Ok(secret) => Ok(Some(secret)),
            Err(cause) => Err(SecretError::Unreadable { setting, path, cause }),
        }
    }
}

/// Drops what editors and `echo` put around a value.
impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.trim_start_matches('\u{feff}').trim().to_owned())
    }
}

/// Never fails, since clap would repeat the value in its message.
impl FromStr for Secret {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(text.into())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}
