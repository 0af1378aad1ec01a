//! Files that look like part of a world, but are not where a world's files are read from.

use std::collections::{HashSet, VecDeque};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::find::{ACTIONS, EXTENSIONS, Layout, TESTS, WORLD_FILES, has_extension};
use super::find::{is_hidden, is_source_name, is_world_folder};
use crate::diagnostic::Diagnostics;

/// A world may lie at the top of a large repository. `actions` and `tests` are searched first.
const MAX_ENTRIES: usize = 10_000;
const MAX_SAMPLED_BYTES: u64 = 16 << 10;

const FOREIGN_FOLDERS: [&str; 3] = ["node_modules", "target", "vendor"];
/// Endings that say that a file has been put aside.
const PUT_ASIDE: [&str; 12] = [
    "bak", "backup", "disabled", "example", "off", "old", "orig", "rej", "sample", "save", "swp",
    "tmp",
];

/// A warning for each.
pub(super) fn left_out(layout: &Layout) -> Diagnostics {
    let root = if layout.folder.as_os_str().is_empty() { Path::new(".") } else { &layout.folder };
    let found = if layout.stands_alone { beside_a_lone_file(root) } else { search(root) };
    let warning = |(name, stray): (PathBuf, Stray)| {
        let (message, help) = stray.describe();
        Diagnostics::warning_of_file(layout.folder.join(name).display(), message, help)
    };
    found.into_iter().map(warning).collect()
}

/// Whether the name is a slip for a world file's, such as `World.yaml` or `world.yaml.txt`.
pub fn is_misnamed_world_file(name: &str) -> bool {
    let lower = name.to_lowercase();
    let Some(ending) = lower.strip_prefix("world.") else { return false };
    !WORLD_FILES.contains(&name) && (EXTENSIONS.contains(&ending) || has_mistaken_ending(name))
}

#[derive(Clone, Copy)]
enum Stray {
    InSubfolder,
    Ending,
    Tests,
    Rules,
    Section,
    NotAFolder,
    Unlisted,
    BesideLoneFile,
}

impl Stray {
    fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::InSubfolder => (
                "this file is left out: subfolders of actions/ and tests/ are not read",
                "move it up into actions/ or tests/; to keep it out, start its folder's name with a dot",
            ),
            Self::Ending => (
                "this file is left out: its name does not end in .yaml, .yml or .json",
                "rename it; to keep it out, start its name with a dot",
            ),
            Self::Tests => (
                "this file looks like tests, but is left out, so they do not run",
                "move it into tests/; to keep it out, start its name with a dot",
            ),
            Self::Rules => (
                "this file looks like rules, but is left out, so they decide nothing",
                "move each action to actions/NAME.yaml; to keep it out, start its name with a dot",
            ),
            Self::Section => (
                "this file looks like a section of the world's file, but is left out, so no rule can read it",
                "move it into the world's file; to keep it out, start its name with a dot",
            ),
            Self::NotAFolder => (
                "this is left out: it is not a folder, or is a link to nothing",
                "make it a folder, or remove it",
            ),
            Self::Unlisted => (
                "this folder is left out: subfolders of actions/ and tests/ are not read",
                "move its files up, or remove it",
            ),
            Self::BesideLoneFile => (
                "this folder is left out: a file that is not named world.yaml is a world by itself",
                "rename that file to world.yaml",
            ),
        }
    }
}

/// With no `world.yaml` beside them, `actions` and `tests` belong to nothing.
fn beside_a_lone_file(root: &Path) -> Vec<(PathBuf, Stray)> {
    let has_parts = |part: &&str| {
        let mut entries = fs::read_dir(root.join(part)).into_iter().flatten().flatten();
        entries.any(|it| {
            is_source_name(&it.file_name().to_string_lossy()) && sample(&it.path()).is_some()
        })
    };
    let parts = [ACTIONS, TESTS].into_iter().filter(|_| !is_world_folder(root)).filter(has_parts);
    parts.map(|part| (part.into(), Stray::BesideLoneFile)).collect()
}

/// Paths are relative to `root`.
fn search(root: &Path) -> Vec<(PathBuf, Stray)> {
    let (mut found, mut visited, mut entries) = (Vec::new(), HashSet::new(), 0);
    let mut folders = VecDeque::from([PathBuf::from(ACTIONS), TESTS.into(), PathBuf::new()]);
    // A link from `tests` back to the world's folder must not be searched in its place.
    let top = root.canonicalize().ok();
    while let Some(folder) = folders.pop_front() {
        let path = root.join(&folder);
        let is_part = folder.starts_with(ACTIONS) || folder.starts_with(TESTS);
        let is_top = folder.as_os_str().is_empty();
        let real = path.canonicalize().ok();
        if !is_top && (real == top || real.is_some_and(|real| !visited.insert(real))) {
            continue;
        }
        let Ok(listed) = fs::read_dir(&path) else {
            let stray = if path.is_dir() { Stray::Unlisted } else { Stray::NotAFolder };
            found.extend((is_part && path.symlink_metadata().is_ok()).then_some((folder, stray)));
            continue;
        };
        for entry in listed.flatten().take(MAX_ENTRIES - entries) {
            entries += 1;
            let (name, path) = (entry.file_name().display().to_string(), entry.path());
            if is_hidden(&name) {
                continue;
            } else if !path.is_dir() {
                found.extend(judge(&folder, &name, &path).map(|stray| (folder.join(&name), stray)));
            } else if is_part {
                folders.push_front(folder.join(name));
            } else if !is_world_folder(&path) && !FOREIGN_FOLDERS.contains(&name.as_str()) {
                folders.push_back(folder.join(name));
            }
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

fn judge(folder: &Path, name: &str, path: &Path) -> Option<Stray> {
    let is_source = is_source_name(name);
    if !folder.starts_with(ACTIONS) && !folder.starts_with(TESTS) {
        let is_top = folder.as_os_str().is_empty();
        let is_own = is_top && WORLD_FILES.contains(&name);
        let stray = (!is_own && (is_source || has_mistaken_ending(name))).then(|| sample(path))?;
        // Other tools have a key `config` too, so it counts only beside the world's file.
        return stray.filter(|stray| is_top || !matches!(stray, Stray::Section));
    }
    let is_likely = || {
        has_mistaken_ending(name)
            || (!is_put_aside(name) && !has_extension(name, "md") && sample(path).is_some())
    };
    if folder.components().count() == 1 {
        return (!is_source && is_likely()).then_some(Stray::Ending);
    }
    // JSON below `tests` is often a context to try by hand.
    let is_sure = is_source && !(folder.starts_with(TESTS) && has_extension(name, "json"));
    (is_sure || is_likely()).then_some(Stray::InSubfolder)
}

fn is_put_aside(name: &str) -> bool {
    name.ends_with('~') || PUT_ASIDE.iter().any(|ending| has_extension(name, ending))
}

/// Such as `ship.yaml.txt`, `ship.ymal` and `ship.jsonc`.
fn has_mistaken_ending(name: &str) -> bool {
    let lower = name.to_lowercase();
    let is_near = |ending: &str| {
        let is_slip = |known: &&str| strsim::osa_distance(ending, known) <= 1;
        ending != "xml" && EXTENSIONS.iter().any(is_slip)
    };
    !is_source_name(name) && !is_put_aside(name) && lower.split('.').skip(1).any(is_near)
}

/// What the start of a file looks like, by its keys. It is not parsed, since it may be broken.
fn sample(path: &Path) -> Option<Stray> {
    let mut bytes = Vec::new();
    path.is_file().then_some(())?;
    File::open(path).ok()?.take(MAX_SAMPLED_BYTES).read_to_end(&mut bytes).ok()?;
    // That leaves the ASCII of UTF-16 and UTF-32.
    bytes.retain(|byte| byte.is_ascii() && !b"\0\"'".contains(byte));
    let text = String::from_utf8_lossy(&bytes);
    let is_in_word = |c: char| c.is_alphanumeric() || "_-".contains(c);
    let keys: HashSet<_> = text
        .split_inclusive(':')
        .filter_map(|part| part.strip_suffix(':')?.trim_end().rsplit(|c| !is_in_word(c)).next())
        .collect();
    let has = |wanted: &[&str]| wanted.iter().all(|key| keys.contains(key));
    let has_outcome = ["GREEN", "YELLOW", "RED"].iter().any(|word| text.contains(word));
    if has(&["org", "domain", "actions"]) || has(&["$schema", "properties"]) {
        None
    } else if has(&["action", "expect"]) {
        Some(Stray::Tests)
    } else {
        // A rule that names its own action is a candidate, which is proposed and not published.
        let has_rules = has(&["when", "outcome"]) && (has(&["rules"]) || !has(&["action"]));
        let rules = (has_rules || (has(&["default"]) && has_outcome)).then_some(Stray::Rules);
        rules.or_else(|| starts_with_a_section(&text).then_some(Stray::Section))
    }
}

/// `text` has no quotes.
fn starts_with_a_section(text: &str) -> bool {
    let lines =
        text.lines().map(str::trim).filter(|it| !it.starts_with('#') && !it.starts_with("//"));
    let mut words = lines.flat_map(|line| line.split_inclusive([':', ',', '{', '}', '<']));
    let first = words.find_map(|word| word.strip_suffix(':'));
    let is_type = |word: &str| {
        let word = word.trim_matches(|c: char| !c.is_alphanumeric());
        ["bool", "int", "double", "string", "timestamp", "duration"].contains(&word)
    };
    match first.map(str::trim) {
        Some("config" | "computed") => true,
        // A request to try by hand starts so too, but has values where a schema has types.
        Some("context") => words.any(is_type),
        _ => false,
    }
}
