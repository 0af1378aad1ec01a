//! The form in which a published world's source is kept, at `sources/{hash}.json`.
//!
//! It is the decoded text of each file, and nothing that this release derived from it. So its hash
//! changes when an author changes the source, and not with the folder, the editor or the release.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::json;
use writ_bundle::ContentHash;

use super::{Part, SourceFile, WorldSource};
use crate::diagnostic::Diagnostics;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoredSourceError {
    #[error("the stored source is damaged: {0}")]
    Damaged(String),
    #[error(
        "the stored source has format {0}, and this release reads up to {FORMAT}; upgrade Writ"
    )]
    NewerFormat(u32),
}

#[derive(Deserialize)]
struct Header {
    format: u32,
}

#[derive(Deserialize)]
struct Body {
    files: Vec<StoredFile>,
}

#[derive(Deserialize)]
struct StoredFile {
    name: String,
    text: String,
}

impl WorldSource {
    pub fn to_stored(&self) -> Vec<u8> {
        // Keys are in alphabetical order, so the bytes do not depend on how serde_json keeps maps.
        let files: Vec<_> =
            self.files.iter().map(|file| json!({"name": file.name, "text": file.text})).collect();
        json!({"files": files, "format": FORMAT}).to_string().into_bytes()
    }

    /// Of the stored form.
    pub fn hash(&self) -> ContentHash {
        ContentHash::of(&self.to_stored())
    }

    pub fn from_stored(bytes: &[u8]) -> Result<Self, StoredSourceError> {
        let damaged = |error: serde_json::Error| StoredSourceError::Damaged(error.to_string());
        let Header { format } = serde_json::from_slice(bytes).map_err(damaged)?;
        if format > FORMAT {
            return Err(StoredSourceError::NewerFormat(format));
        }
        let Body { files } = serde_json::from_slice(bytes).map_err(damaged)?;
        let files: Vec<_> =
            files.into_iter().map(|file| SourceFile::from_text(file.name, file.text)).collect();
        if files.iter().rposition(|file| matches!(file.part(), Part::World)) != Some(0) {
            return Err(StoredSourceError::Damaged("it needs one world file, first".to_owned()));
        }
        Ok(Self { folder: PathBuf::new(), files, left_out: Diagnostics::default() })
    }
}
