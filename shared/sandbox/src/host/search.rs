//! Looks for one string in another. Most text is passed over many bytes at a time, and only where
//! that fails is the price of the worst case paid.

use super::call::{Call, Outcome};

/// So many places are ruled out at once, by three bytes of what is looked for.
const BLOCK: usize = 32;
const FUEL_PER_BLOCK: usize = 3;
const FUEL_PER_CANDIDATE: usize = 24;
const BYTES_COMPARED_PER_FUEL: usize = 16;
/// For a search that takes linear time whatever it is given.
pub const FUEL_PER_SEARCHED_BYTE: usize = 4;

/// Where `part` first starts.
pub fn find(call: &Call<'_>, text: &[u8], part: &[u8]) -> Outcome<Option<usize>> {
    let Some(last) = part.len().checked_sub(1) else { return Ok(Some(0)) };
    let (places, middle) = (text.len().saturating_sub(last), last / 2);
    let wanted = (part[0], part[middle], part[last]);
    let fits = |a: u8, b: u8, c: u8| (a == wanted.0) & (b == wanted.1) & (c == wanted.2);
    let block = |at: usize| text.get(at..).and_then(<[u8]>::first_chunk::<BLOCK>);
    let mut spent = 0;
    for start in (0..places).step_by(BLOCK) {
        call.charge(FUEL_PER_BLOCK)?;
        if let (Some(a), Some(b), Some(c)) =
            (block(start), block(start + middle), block(start + last))
            && !(0..BLOCK).fold(false, |any, at| any | fits(a[at], b[at], c[at]))
        {
            continue;
        }
        let firsts = &text[start..places.min(start + BLOCK)];
        call.charge(firsts.len())?;
        let triples = firsts.iter().zip(&text[start + middle..]).zip(&text[start + last..]);
        for (offset, _) in triples.enumerate().filter(|(_, ((a, b), c))| fits(**a, **b, **c)) {
            let at = start + offset;
            if spent > text.len() {
                call.charge(FUEL_PER_SEARCHED_BYTE * (text.len() - at + part.len()))?;
                return Ok(memchr::memmem::find(&text[at..], part).map(|offset| at + offset));
            }
            let price = FUEL_PER_CANDIDATE + part.len() / BYTES_COMPARED_PER_FUEL;
            call.charge(price)?;
            spent += price;
            if text[at..].starts_with(part) {
                return Ok(Some(at));
            }
        }
    }
    Ok(None)
}

/// Where each `part` starts, with no overlaps. The empty one is before each character and at the
/// end. Reading `text` has paid for going through it once.
pub fn find_all<'a>(
    call: &'a Call<'_>,
    text: &'a str,
    part: &'a str,
) -> impl Iterator<Item = Outcome<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let rest = text.as_bytes().get(from..)?;
        let found = match part.as_bytes() {
            [byte] => Ok(memchr::memchr(*byte, rest)),
            part => find(call, rest, part),
        };
        Some(found.transpose()?.map(|offset| {
            let at = from + offset;
            let character = || text[at..].chars().next().map_or(1, char::len_utf8);
            from = at + if part.is_empty() { character() } else { part.len() };
            at
        }))
    })
}

/// How many of the bytes are of a kind, many at a time.
#[inline]
pub fn count(bytes: &[u8], is_counted: impl Fn(u8) -> bool) -> usize {
    let in_piece = |piece: &[u8]| {
        piece.iter().fold(0_u8, |sum, byte| sum.wrapping_add(is_counted(*byte).into()))
    };
    if bytes.len() <= BLOCK {
        return in_piece(bytes).into();
    }
    bytes.chunks(224).map(|piece| usize::from(in_piece(piece))).sum()
}

pub fn starts_a_character(byte: u8) -> bool {
    byte & 0b1100_0000 != 0b1000_0000
}
