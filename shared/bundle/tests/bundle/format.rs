use proptest::prelude::*;
use writ_bundle::{Bundle, FormatError};

use crate::sample;

#[test]
fn a_bundle_reads_back_as_it_was_written() {
    assert_eq!(Bundle::decode(&sample::bundle().encode()), Ok(sample::bundle()));
}

#[test]
fn a_bundle_that_is_cut_short_or_goes_on_is_malformed() {
    let bytes = sample::bundle().encode();
    let longer = [&bytes[..], b"x"].concat();
    for changed in (0..bytes.len()).map(|length| &bytes[..length]).chain([&longer[..]]) {
        assert!(matches!(Bundle::decode(changed), Err(FormatError::Malformed(_))));
    }
}

#[test]
fn a_newer_format_or_abi_is_reported_as_newer() {
    let newer_format = Bundle::decode(b"WRIT\x02\0\0\0anything at all");
    assert_eq!(newer_format, Err(FormatError::Newer { what: "format", found: 2, known: 1 }));

    let mut bytes = sample::bundle().encode();
    let (known, unknown) = (br#"{"abi":1,"world""#, br#"{"abi":3,"earth""#);
    let at = bytes.windows(known.len()).position(|window| window == known).unwrap();
    bytes[at..][..known.len()].copy_from_slice(unknown);
    assert_eq!(
        Bundle::decode(&bytes).unwrap_err().to_string(),
        "the bundle has ABI 3, and this release knows only up to 2; upgrade Writ"
    );
}

#[test]
fn a_manifest_nested_without_end_is_malformed() {
    let nest = r#"{"a":{"type":{"object":"#.repeat(100_000);
    let manifest = format!(r#"{{"abi":1,"context":{nest}{{}}{}}}"#, "}}}".repeat(100_000));
    let attestation = serde_json::to_string(&sample::bundle().attestation).unwrap();
    let mut bytes = b"WRIT\x01\0\0\0".to_vec();
    for section in [&manifest, "", &attestation] {
        bytes.extend((section.len() as u32).to_le_bytes().iter().chain(section.as_bytes()));
    }
    assert!(Bundle::decode(&bytes).unwrap_err().to_string().contains("recursion limit"));
}

proptest! {
    #[test]
    fn no_bytes_make_the_reader_panic(tail: Vec<u8>) {
        prop_assert!(Bundle::decode(&[b"WRIT\x01\0\0\0", &tail[..]].concat()).is_err());
    }

    #[test]
    fn a_changed_bundle_is_refused_or_is_still_whole(at: prop::sample::Index, change in 1..=255_u8) {
        let mut bytes = sample::bundle().encode();
        *at.get_mut(&mut bytes) ^= change;
        if let Ok(bundle) = Bundle::decode(&bytes) {
            prop_assert_eq!(Bundle::decode(&bundle.encode()), Ok(bundle));
        }
    }
}
