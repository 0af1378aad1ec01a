//! Lists the `NNNN_name.sql` files beside this one, so that the binaries carry them.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=.");
    let mut entries = Vec::new();
    for entry in fs::read_dir(".")? {
        let file = entry?.file_name().to_string_lossy().into_owned();
        let Some((number, name)) = file.strip_suffix(".sql").and_then(|stem| stem.split_once('_'))
        else {
            continue;
        };
        let number: i64 = number.parse()?;
        let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/{file}\")");
        entries.push((number, format!("({number}, {name:?}, include_str!({path})),\n")));
    }
    entries.sort();
    let list: String = entries.into_iter().map(|(_, line)| line).collect();
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("list.rs"), format!("&[\n{list}]\n"))?;
    Ok(())
}
