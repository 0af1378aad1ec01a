//! A directory of TZif files, as `zic` writes it and as `/usr/share/zoneinfo` holds it.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;
use writ_bundle::ContentHash;

use super::{NOT_A_PLACE, ZoneError, is_built_in};

const MAX_ENTRIES: usize = 5000;
const MAX_DEPTH: usize = 4;
const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_TOTAL_BYTES: usize = 32 << 20;
const MAX_VERSION_BYTES: usize = 32;

/// Copies of the whole tree, and the machine's own zone.
const NOT_ZONES: [&str; 5] = ["posix", "right", "posixrules", "localtime", NOT_A_PLACE];
const NAME_ONE: &str = "name a directory of TZif files, such as /usr/share/zoneinfo";

pub struct Directory {
    pub version: String,
    pub zones: HashMap<String, TimeZone>,
}

impl Directory {
    pub fn read(root: &Path) -> Result<Self, ZoneError> {
        let files = read_files(root)?;
        let (mut zones, mut digests) = (HashMap::new(), Vec::new());
        for (name, bytes) in &files {
            if bytes.starts_with(b"TZif") || is_built_in(name) {
                zones.insert(name.clone(), parse(&root.join(name), name, bytes)?);
                digests.extend([ContentHash::of(name.as_bytes()).0, ContentHash::of(bytes).0]);
            }
        }
        if zones.is_empty() {
            return Err(ZoneError::new(root, format!("it holds no time zone; {NAME_ONE}")));
        }
        let text = |name| files.get(name).and_then(|bytes| str::from_utf8(bytes).ok());
        let source = text("tzdata.zi").unwrap_or_default();
        add_links(source, &mut zones);
        let stated = [text("+VERSION"), source.strip_prefix("# version ")];
        let version = stated.into_iter().flatten().find_map(version_in).unwrap_or_else(|| {
            format!("unknown-{}", ContentHash::of(digests.as_flattened()).short())
        });
        Ok(Self { version, zones })
    }
}

fn parse(path: &Path, name: &str, bytes: &[u8]) -> Result<TimeZone, ZoneError> {
    let fault = |cause: &str| ZoneError::new(path, format!("{cause}; install the zones again"));
    let zone = TimeZone::tzif(name, bytes)
        .map_err(|error| fault(&format!("it is not a whole TZif file ({error})")))?;
    // The rule for the years to come is the last line. Without it a zone would stop changing.
    if bytes.get(4) == Some(&0) || !bytes.ends_with(b"\n") || bytes.ends_with(b"\n\n") {
        return Err(fault("it has no rule for the years after its last transition"));
    }
    Ok(zone)
}

/// Some systems put old names, such as `US/Pacific`, in a package of their own. They still follow
/// the zones that they stand for.
fn add_links(source: &str, zones: &mut HashMap<String, TimeZone>) {
    for link in source.lines().filter_map(|line| line.strip_prefix("L ")).take(MAX_ENTRIES) {
        if let Some((target, name)) = link.split_once(' ')
            && let Some(zone) = zones.get(target).cloned()
        {
            zones.entry(name.to_owned()).or_insert(zone);
        }
    }
}

fn version_in(text: &str) -> Option<String> {
    let word = text.split_whitespace().next()?;
    let is_release = word.len() <= MAX_VERSION_BYTES
        && word.starts_with(|c: char| c.is_ascii_digit())
        && word.chars().all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c));
    is_release.then(|| word.to_owned())
}

/// Every file, by its path from `root`. Links are followed, and hidden names are left out.
fn read_files(root: &Path) -> Result<BTreeMap<String, Vec<u8>>, ZoneError> {
    let over = |limit: String| ZoneError::new(root, format!("it {limit}, the limit; {NAME_ONE}"));
    let (mut files, mut entries, mut total) = (BTreeMap::new(), 0, 0);
    let mut folders: Vec<(PathBuf, String, usize)> = vec![(root.to_owned(), String::new(), 1)];
    while let Some((folder, prefix, depth)) = folders.pop() {
        let unlisted = |error| ZoneError::new(&folder, format!("{error}; {NAME_ONE}"));
        for entry in fs::read_dir(&folder).map_err(unlisted)? {
            let entry = entry.map_err(unlisted)?;
            entries += 1;
            if entries > MAX_ENTRIES {
                return Err(over(format!("has more than {MAX_ENTRIES} entries")));
            }
            let (path, name) = (entry.path(), format!("{prefix}{}", entry.file_name().display()));
            if name[prefix.len()..].starts_with('.') || NOT_ZONES.contains(&name.as_str()) {
                continue;
            } else if !path.is_dir() {
                let bytes = read_file(&path).map_err(|error| {
                    ZoneError::new(&path, format!("{error}; mend or remove this file"))
                })?;
                total += bytes.len();
                files.insert(name, bytes);
            } else if depth < MAX_DEPTH {
                folders.push((path, name + "/", depth + 1));
            } else {
                return Err(over(format!("is nested more than {MAX_DEPTH} deep")));
            }
            if total > MAX_TOTAL_BYTES {
                return Err(over(format!("holds more than {} MiB", MAX_TOTAL_BYTES >> 20)));
            }
        }
    }
    Ok(files)
}

/// A pipe is not opened, since that would wait for ever.
fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    if File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)? > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(io::Error::other(format!("it is larger than {limit} MiB, the limit")));
    }
    Ok(bytes)
}
