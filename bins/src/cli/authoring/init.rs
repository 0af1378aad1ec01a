//! `writ init`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;
use writ_bundle::{WorldId, check_name};
use writ_compiler::is_world_folder;

use crate::text::printable;
use crate::{Failure, Output};

const STARTER: &str = include_str!("starter.yaml");
/// Hidden, so that it is never taken for part of the world.
const SCHEMA_FILE: &str = ".world.schema.json";
const SCHEMA: &str = include_str!("../../../../docs/world.schema.json");

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write world.yaml in. It is made if it is not there
    dir: PathBuf,

    /// The organisation that owns the world
    #[arg(long, default_value = "acme")]
    org: String,

    /// What the world is about [default: the folder's name]
    #[arg(long)]
    domain: Option<String>,
}

pub(super) fn run(args: &Args) -> Result<Output, Failure> {
    let (folder, file) = match (args.dir.parent(), args.dir.extension().and_then(|it| it.to_str()))
    {
        (Some(folder), Some("yaml" | "yml")) if !args.dir.is_dir() => (folder, args.dir.clone()),
        _ => (args.dir.as_path(), args.dir.join("world.yaml")),
    };
    let domain = args.domain.clone().unwrap_or_else(|| domain_from(folder));
    let id = WorldId::new(&args.org, domain).map_err(Failure::usage)?;
    if is_world_folder(folder) || file.exists() {
        let message = format!(
            "{:?} already holds a world, which is left alone; choose another folder",
            args.dir
        );
        return Err(Failure::new("exists", message));
    }
    write(folder, &file, &id)
        .map_err(|error| Failure::new("io", format!("cannot write {file:?}: {error}")))?;

    let dir = shell_word(&args.dir);
    let text = format!(
        "Wrote {}, the world {id}. Next:\n  writ check {dir}\n  \
         writ eval {dir} refund --context '{{\"amount\": 250}}'\n  writ dev --world {dir}",
        printable(&file.to_string_lossy()),
    );
    let json = json!({"org": id.org(), "domain": id.domain(), "file": file.to_string_lossy()});
    Ok(Output::new(json, text))
}

fn write(folder: &Path, file: &Path, id: &WorldId) -> io::Result<()> {
    // A world may be named `null`, which YAML would read as no name.
    let scalar = |name: &str| {
        if name.eq_ignore_ascii_case("null") { format!("'{name}'") } else { name.to_owned() }
    };
    let starter =
        STARTER.replace("$ORG", &scalar(id.org())).replace("$DOMAIN", &scalar(id.domain()));
    fs::create_dir_all(folder)?;
    fs::write(folder.join(SCHEMA_FILE), SCHEMA)?;
    File::create_new(file)?.write_all(starter.as_bytes())
}

/// The folder's name, as far as it is a valid domain.
fn domain_from(folder: &Path) -> String {
    let absolute = std::path::absolute(Path::new(".").join(folder)).unwrap_or_default();
    let name = absolute.file_name().unwrap_or_default().to_string_lossy().replace(' ', "-");
    if check_name("domain", &name).is_ok() { name } else { "rules".to_owned() }
}

fn shell_word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy()).into_owned();
    if text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
