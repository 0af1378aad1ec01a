//! Expands a compressed request in steps, so that its size and its time can be limited as it grows.

use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use http::HeaderValue;

use crate::refusal::{Reason, Refusal};

/// The codings that a request may have, as a header lists them.
pub const CODINGS: HeaderValue = HeaderValue::from_static("gzip,deflate");

/// A step reads no more than this. Empty blocks take time and give nothing, so a bound on what it
/// gives would not be enough.
const STEP_READS: usize = 2 << 10;
const STEP_GIVES: usize = 32 << 10;

/// What a request's headers say that it is compressed with.
#[derive(Clone, Copy)]
pub enum Coding {
    Gzip,
    Deflate,
    Unknown,
}

impl Coding {
    /// `None` for a plain request. Each of `headers` is a list.
    pub fn named<'h>(headers: impl IntoIterator<Item = &'h HeaderValue>) -> Option<Self> {
        let names = headers.into_iter().flat_map(|list| list.as_bytes().split(|&b| b == b','));
        let codings = names.filter_map(|name| {
            let is = |known: &str| name.trim_ascii().eq_ignore_ascii_case(known.as_bytes());
            if is("identity") || is("") {
                None
            } else if is("gzip") || is("x-gzip") {
                Some(Self::Gzip)
            } else {
                Some(if is("deflate") { Self::Deflate } else { Self::Unknown })
            }
        });
        codings.reduce(|_, _| Self::Unknown)
    }
}

pub struct Expansion<'a> {
    decoder: Decoder<'a>,
    pub expanded: Vec<u8>,
}

enum Decoder<'a> {
    Gzip(MultiGzDecoder<Paced<'a>>),
    Deflate(ZlibDecoder<Paced<'a>>),
}

impl<'a> Expansion<'a> {
    pub fn of(compressed: &'a [u8], coding: Coding) -> Result<Self, Refusal> {
        let input = Paced { rest: compressed, allowed: STEP_READS };
        let decoder = match coding {
            Coding::Gzip => Decoder::Gzip(MultiGzDecoder::new(input)),
            Coding::Deflate => Decoder::Deflate(ZlibDecoder::new(input)),
            Coding::Unknown => {
                return Err(Reason::UnsupportedFormat.because(
                    "the request's compression is not one that a pod knows; send it plain, or \
                     compress it once with gzip or deflate",
                ));
            }
        };
        Ok(Self { decoder, expanded: Vec::new() })
    }

    /// Says whether that was the last step.
    pub fn step(&mut self) -> Result<bool, Refusal> {
        self.input().allowed = STEP_READS;
        let decoder: &mut dyn Read = match &mut self.decoder {
            Decoder::Gzip(decoder) => decoder,
            Decoder::Deflate(decoder) => decoder,
        };
        match decoder.take(STEP_GIVES as u64).read_to_end(&mut self.expanded) {
            Ok(STEP_GIVES) => Ok(false),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Ok(_) if self.input().rest.is_empty() => Ok(true),
            Ok(_) => Err(damaged("more follows its end")),
            Err(error) => Err(damaged(error)),
        }
    }

    fn input(&mut self) -> &mut Paced<'a> {
        match &mut self.decoder {
            Decoder::Gzip(decoder) => decoder.get_mut(),
            Decoder::Deflate(decoder) => decoder.get_mut(),
        }
    }
}

fn damaged(cause: impl std::fmt::Display) -> Refusal {
    Reason::BadRequest.because(format_args!(
        "the request cannot be expanded: {cause}; check that it is compressed as its header says"
    ))
}

/// Input that would block once `allowed` bytes of it have been read.
struct Paced<'a> {
    rest: &'a [u8],
    allowed: usize,
}

impl BufRead for Paced<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.allowed == 0 && !self.rest.is_empty() {
            return Err(ErrorKind::WouldBlock.into());
        }
        Ok(self.rest.get(..self.allowed).unwrap_or(self.rest))
    }

    fn consume(&mut self, bytes: usize) {
        self.rest = self.rest.get(bytes..).unwrap_or_default();
        self.allowed = self.allowed.saturating_sub(bytes);
    }
}

impl Read for Paced<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(buffer)?;
        self.consume(bytes);
        Ok(bytes)
    }
}
