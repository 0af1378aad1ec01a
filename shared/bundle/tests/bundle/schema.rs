use crate::sample;

#[test]
fn callers_get_the_context_as_a_json_schema() {
    let schema = sample::bundle().manifest.context_schema();
    insta::assert_snapshot!(serde_json::to_string_pretty(&schema).unwrap());
}

#[test]
fn a_manifest_knows_the_paths_that_it_reads_and_withholds() {
    let manifest = sample::bundle().manifest;
    assert_eq!(manifest.sensitive.paths(), ["iban", "lines.card"]);
    assert_eq!(
        manifest.attribute_paths()[4..],
        ["lines.card", "lines.delay", "methods", "vendor.new"]
    );
    for read in ["iban", "lines", "lines.card", "due.secret"] {
        assert!(manifest.reads(read), "{read}");
    }
    for unread in ["ib", "iban2", "lines.pin", "vendor.iban"] {
        assert!(!manifest.reads(unread), "{unread}");
    }
}
