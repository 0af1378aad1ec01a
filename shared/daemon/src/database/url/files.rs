//! The files in which libpq looks for what a URL leaves out.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// A file in the user's home folder, if it is there.
pub(super) fn in_home(name: &str) -> Option<PathBuf> {
    env::home_dir().map(|home| home.join(name)).filter(|path| path.is_file())
}

/// The parameters under `[name]` in the user's service file, or else in the system's.
pub(super) fn service(name: &str) -> Result<Vec<(String, String)>, String> {
    let own = env::var_os("PGSERVICEFILE").map(PathBuf::from).or(in_home(".pg_service.conf"));
    let folder = env::var_os("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
    let files = own.into_iter().chain([Path::new(&folder).join("pg_service.conf")]);
    (files.filter_map(|file| fs::read_to_string(file).ok()))
        .find_map(|text| section(&text, name))
        .ok_or_else(|| format!("the service {name:?} is in no service file"))
}

fn section(text: &str, name: &str) -> Option<Vec<(String, String)>> {
    let (mut lines, heading) = (text.lines().map(str::trim), format!("[{name}]"));
    lines.find(|line| *line == heading)?;
    let own = lines.take_while(|line| !line.starts_with('[')).filter(|line| !line.starts_with('#'));
    let pairs = own.filter_map(|line| line.split_once('='));
    Some(pairs.map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned())).collect())
}

/// The password on the first line that matches a host, port, database and user. As in libpq, a file
/// that others may read is passed over.
pub(super) fn password(file: &Path, wanted: [&str; 4]) -> Option<String> {
    fs::metadata(file).ok().filter(|metadata| metadata.permissions().mode() & 0o077 == 0)?;
    let text = fs::read_to_string(file).ok()?;
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    let matching = lines.map(fields).find(|fields| {
        fields.len() > 4 && fields.iter().zip(wanted).all(|(is, wanted)| is == "*" || is == wanted)
    });
    matching?.into_iter().nth(4)
}

/// Colons separate them, and a backslash takes the next character as it is.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.extend(characters.next()),
            ':' => fields.push(std::mem::take(&mut field)),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
