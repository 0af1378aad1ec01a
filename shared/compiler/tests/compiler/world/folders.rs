//! Which files make up a world, and the form in which they are stored.

use std::fs;

use writ_bundle::ContentHash;
use writ_compiler::{StoredSourceError, WorldSource, compile, is_world_folder, source_paths};

use super::{assert_says, compiled, folder, only, repository};

const WORLD: &[u8] = b"org: acme\ndomain: shop\ncontext: {n: int}\n";
const SHIP: &[u8] = b"rules: [{id: many, when: context.n > 9, outcome: RED}]";
const TEST: &str = "{name: t, action: ship, context: {n: 10}, expect: {rule: many}}";

#[test]
fn a_split_world_gives_the_bundles_of_one_file_and_strays_are_ignored() {
    let (listed, keyed) = (format!("- {TEST}"), format!("tests: [{TEST}]"));
    let mut files = vec![
        ("world.yaml", WORLD),
        ("actions/ship.yml", SHIP),
        ("tests/a.yaml", listed.as_bytes()),
        ("tests/b.YAML", keyed.as_bytes()),
        ("tests/c.yaml", TEST.as_bytes()),
    ];
    let names: Vec<_> = files.iter().map(|(name, _)| *name).collect();
    let strays = [
        "world.yaml~",
        "world.yaml.bak",
        ".world.yaml.swp",
        "notes.yaml",
        "actions/ship.yml~",
        "actions/ship.yml.orig",
        "actions/.ship.yml.swp",
        "actions/._ship.yml",
        "actions/#ship.yml#",
        "actions/~$ship.yml",
        "actions/README.md",
        "tests/.DS_Store",
        "tests/old.yaml/a.yaml",
    ];
    files.extend(strays.map(|name| (name, &b"\xff{"[..])));
    let folder = folder(&files);
    std::os::unix::fs::symlink("nobody@host.1", folder.path().join("actions/.#ship.yml")).unwrap();

    let text = |bytes| str::from_utf8(bytes).unwrap();
    let whole = compiled(&format!("{}actions:\n  ship:\n    {}", text(WORLD), text(SHIP)));
    for path in [folder.path().to_owned(), folder.path().join("world.yaml")] {
        let source = WorldSource::read(&path).unwrap();
        assert_eq!(source.files().iter().map(|file| file.name()).collect::<Vec<_>>(), names);
        let world = compile(&source, &[]).unwrap();
        assert_eq!((world.hashes(), world.tests.len()), (whole.hashes(), 3));
    }
    let watched: Vec<_> = source_paths(folder.path()).into_iter().map(|path| path.name).collect();
    assert_eq!(watched, [&["world.json", "world.yaml", "world.yml"], &names[1..]].concat());
    assert!(is_world_folder(folder.path()) && !is_world_folder(&folder.path().join("tests")));
}

#[test]
fn a_file_of_another_name_is_a_world_by_itself() {
    let draft = b"{org: a, domain: b, actions: {own: }}";
    let folder =
        folder(&[("world.yaml", WORLD), ("actions/ship.yaml", SHIP), ("draft.yaml", draft)]);
    let source = WorldSource::read(&folder.path().join("draft.yaml")).unwrap();
    assert_eq!(Vec::from_iter(compile(&source, &[]).unwrap().hashes().into_keys()), ["own"]);
}

#[test]
fn a_folder_that_is_not_one_world_is_refused() {
    let two = folder(&[("world.yaml", WORLD), ("world.json", b"{}")]);
    assert_says(WorldSource::read(two.path()).unwrap_err(), "both world.json and world.yaml");
    assert_says(WorldSource::read(folder(&[]).path()).unwrap_err(), "has no world.yaml");
    assert_says(WorldSource::read(&two.path().join("gone")).unwrap_err(), "no such file or folder");

    // An action that cannot be read must not quietly drop out of the world.
    let broken = folder(&[("world.yaml", WORLD), ("actions/ship.yaml", SHIP)]);
    std::os::unix::fs::symlink("gone", broken.path().join("actions/pay.yaml")).unwrap();
    assert_says(WorldSource::read(broken.path()).unwrap_err(), "actions/pay.yaml");
}

#[test]
fn faults_in_several_files_are_all_reported_with_their_paths() {
    let folder = folder(&[
        ("world.yaml", WORLD),
        ("actions/empty.yaml", b""),
        ("actions/pay.yaml", b"rules:\n- {id: a, when: nope, outcome: RED}"),
        ("actions/ship.json", b"{}"),
        ("actions/ship.yaml", SHIP),
        ("tests/a.yaml", b"- [\n"),
    ]);
    let source = WorldSource::read(folder.path()).unwrap();
    let errors = compile(&source, &[]).unwrap_err().diagnostics();
    let root = format!("{}/", folder.path().display());
    let places: Vec<_> = errors.iter().map(|it| (it.file.replace(&root, ""), it.line)).collect();
    let expected = [
        ("actions/empty.yaml", 1),
        ("actions/pay.yaml", 2),
        ("actions/ship.yaml", 1),
        ("tests/a.yaml", 1),
    ];
    assert_eq!(places, expected.map(|(file, line)| (file.to_owned(), line)), "{errors}");
    assert_eq!(source.world_id().unwrap().to_string(), "acme/shop");
    assert_says(only(&WorldSource::from_text("org: a").world_id().unwrap_err()), "`domain`");
}

#[test]
fn the_stored_form_is_pinned_and_reads_back() {
    let saved = b"\xef\xbb\xbforg: acme\r\ndomain: shop\r\n";
    let folder = folder(&[("world.yaml", saved), ("actions/ship.yaml", b"default: RED")]);
    let source = WorldSource::read(folder.path()).unwrap();
    let golden = r#"{"files":[{"name":"world.yaml","text":"org: acme\ndomain: shop\n"},{"name":"actions/ship.yaml","text":"default: RED\n"}],"format":1}"#;
    assert_eq!(String::from_utf8(source.to_stored()).unwrap(), golden);
    assert_eq!(source.hash(), ContentHash::of(golden.as_bytes()));
    assert_eq!(source.files()[0].hash(), ContentHash::of(saved));

    let stored = WorldSource::from_stored(golden.as_bytes()).unwrap();
    assert_eq!(compile(&stored, &[]).unwrap().hashes(), compile(&source, &[]).unwrap().hashes());

    let newer = WorldSource::from_stored(br#"{"format":2,"archive":""}"#);
    assert_eq!(newer.unwrap_err(), StoredSourceError::NewerFormat(2));
    for damaged in [&golden[..40], r#"{"files":[],"format":1}"#] {
        let error = WorldSource::from_stored(damaged.as_bytes()).unwrap_err();
        assert!(matches!(error, StoredSourceError::Damaged(_)), "{error}");
    }
}

#[test]
fn every_example_passes_its_tests_with_no_warning() {
    for name in ["payments", "agent-tools", "deploy-gate"] {
        let path = repository("examples").join(name);
        assert!(fs::read_to_string(path.join("world.yaml")).unwrap().contains("world.schema.json"));
        let world =
            compile(&WorldSource::read(&path).unwrap(), &[]).unwrap_or_else(|it| panic!("{it}"));
        assert!(world.warnings.is_empty(), "{}", world.warnings);
        assert!(
            world.actions.iter().all(|action| action.rules_without_reason.is_empty()),
            "{name}"
        );
    }
}
