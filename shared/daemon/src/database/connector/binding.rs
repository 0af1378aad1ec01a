//! `tls-server-end-point` of RFC 5929: the hash of the server's certificate that SCRAM signs.

use sha2::{Digest, Sha256, Sha384, Sha512};

const RSA: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01];
const ECDSA: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x04, 0x03];
const SHA2: &[u8] = &[0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02];
const RSA_PSS: u8 = 10;

/// The hash function is that of the certificate's own signature. `None` if that has none.
pub fn end_point(certificate: &[u8]) -> Option<Vec<u8>> {
    let (fields, _) = element(certificate)?;
    let (algorithm, _) = element(element(fields)?.1)?;
    let (identifier, parameters) = element(algorithm)?;
    let bits = match identifier.split_last()? {
        // MD5 and SHA-1 give way to SHA-256.
        (4 | 5 | 11, RSA) | (2, ECDSA) => 256,
        (12, RSA) | (3, ECDSA) => 384,
        (13, RSA) | (4, ECDSA) => 512,
        (&RSA_PSS, RSA) => {
            let mut windows = parameters.windows(SHA2.len() + 1);
            match windows.find_map(|window| window.strip_prefix(SHA2)) {
                None | Some([1]) => 256,
                Some([2]) => 384,
                Some([3]) => 512,
                Some(_) => return None,
            }
        }
        _ => return None,
    };
    Some(match bits {
        256 => Sha256::digest(certificate).to_vec(),
        384 => Sha384::digest(certificate).to_vec(),
        _ => Sha512::digest(certificate).to_vec(),
    })
}

/// The contents of the first DER element, and what follows it.
fn element(der: &[u8]) -> Option<(&[u8], &[u8])> {
    let ([_tag, first], rest) = der.split_first_chunk()?;
    let (length, rest) = match *first {
        short @ 0..=0x7f => (usize::from(short), rest),
        long @ 0x80..=0x83 => {
            let (digits, rest) = rest.split_at_checked(usize::from(long & 0x7f))?;
            (digits.iter().fold(0, |length, digit| length << 8 | usize::from(*digit)), rest)
        }
        _ => return None,
    };
    rest.split_at_checked(length)
}
