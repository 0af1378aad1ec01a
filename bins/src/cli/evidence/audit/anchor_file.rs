//! Opens a file of anchors as a stream of UTF-8. PowerShell's `>>` writes UTF-16.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use crate::Failure;

/// `-` is standard input.
pub fn open(path: &Path) -> Result<BufReader<Box<dyn Read + Send>>, Failure> {
    let opened = match path == Path::new("-") {
        true => as_utf8(io::stdin()),
        false => File::open(path).and_then(as_utf8),
    };
    let unreadable = |error| Failure::new("io", format!("cannot read {}: {error}", path.display()));
    opened.map(BufReader::new).map_err(unreadable)
}

fn as_utf8(mut file: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    let mut start = Vec::new();
    file.by_ref().take(4).read_to_end(&mut start)?;
    // With no byte order mark the zeros tell, since JSON starts with ASCII.
    let (width, is_big_endian) = match start[..] {
        [0, 0, 0xfe, 0xff] | [0, 0, 0, _] => (4, true),
        [0xff, 0xfe, 0, 0] | [_, 0, 0, 0] => (4, false),
        [0xfe, 0xff, ..] | [0, _, ..] => (2, true),
        [0xff, 0xfe, ..] | [_, 0, ..] => (2, false),
        [0xef, 0xbb, 0xbf, ..] => return Ok(Box::new(Cursor::new(start.split_off(3)).chain(file))),
        _ => return Ok(Box::new(Cursor::new(start).chain(file))),
    };
    let units = BufReader::new(Cursor::new(start).chain(file));
    Ok(Box::new(Wide { units, width, is_big_endian, decoded: VecDeque::new() }))
}

/// UTF-16 or UTF-32. Half a surrogate pair becomes U+FFFD: only a pod's name can hold one, and
/// nothing is compared with that.
struct Wide<R> {
    units: R,
    width: usize,
    is_big_endian: bool,
    decoded: VecDeque<u8>,
}

impl<R: BufRead> Read for Wide<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.decoded.len() < into.len() && !self.units.fill_buf()?.is_empty() {
            let mut bytes = [0; 4];
            let unit = &mut bytes[..self.width];
            self.units.read_exact(unit)?;
            if self.is_big_endian {
                unit.reverse();
            }
            match char::from_u32(u32::from_le_bytes(bytes)).unwrap_or('\u{fffd}') {
                '\u{feff}' => {}
                letter => self.decoded.extend(letter.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        self.decoded.read(into)
    }
}
