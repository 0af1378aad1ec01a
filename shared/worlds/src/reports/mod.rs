//! Reports on a source folder. Each is stored with a fingerprint of its inputs, and is computed
//! again only when that differs.

mod cache;
mod capabilities;
mod fingerprint;
pub(crate) mod http;
mod readiness;
mod sbom;
mod subject;

use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use metrics::counter;
use serde::Serialize;
use serde_json::Value;
use writ_bundle::WorldId;
use writ_compiler::WorldSource;
use writ_daemon::lend;

pub(crate) use fingerprint::of_files;
use subject::Subject;

use crate::waiting::{blocking, promptly};
use crate::{Worlds, WorldsError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ReportKind {
    /// How fit the world is for production, and what its next tier needs
    Readiness,
    /// The actions that the source offers, and what each needs
    Capabilities,
    /// CycloneDX JSON of the source files, the bundles and the compiler
    Sbom,
}

impl ReportKind {
    pub const ALL: [Self; 3] = [Self::Readiness, Self::Capabilities, Self::Sbom];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Readiness => "readiness",
            Self::Capabilities => "capabilities",
            Self::Sbom => "sbom",
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub fingerprint: String,
    pub checked_at: DateTime<Utc>,
    /// It came from its table, and nothing was compiled.
    pub cached: bool,
    pub report: Value,
}

/// A folder, with the stamp that its files had before any was read.
struct Folder {
    path: PathBuf,
    /// The key of its reports. Times of change differ from host to host, so each has its own.
    location: String,
    files: String,
}

impl Folder {
    fn stamp(path: PathBuf) -> Self {
        let location = location_of(&path);
        Self { files: of_files(&path), location, path }
    }
}

/// Names a path among all hosts.
pub(crate) fn location_of(path: &Path) -> String {
    let host = nix::unistd::gethostname().unwrap_or_default();
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    format!("{}:{}", host.display(), absolute.components().collect::<PathBuf>().display())
}

impl Worlds {
    /// A report on the world at `path`. Only readiness can be had of a source that does not build.
    pub async fn report(
        &self,
        kind: ReportKind,
        path: &Path,
        force_refresh: bool,
    ) -> Result<Report, WorldsError> {
        let path = path.to_owned();
        let folder = blocking(move || Folder::stamp(path)).await?;
        let stored =
            if force_refresh { None } else { promptly(self.stored_report(kind, &folder)).await? };
        let cache = if stored.is_some() { "hit" } else { "miss" };
        counter!("writ_source_reports_total", "report" => kind.as_str(), "cache" => cache)
            .increment(1);
        match stored {
            Some(report) => Ok(report),
            None => {
                let subject = self.examine(&folder).await?;
                promptly(self.compute(kind, &folder, &subject)).await
            }
        }
    }

    /// Those of these folders that have a report which is missing or no longer holds.
    pub(crate) async fn stale_folders(
        &self,
        paths: Vec<PathBuf>,
    ) -> Result<Vec<PathBuf>, WorldsError> {
        let folders: Vec<_> = blocking(|| paths.into_iter().map(Folder::stamp).collect()).await?;
        let locations: Vec<_> = folders.iter().map(|folder| folder.location.as_str()).collect();
        let survey = async { Ok(cache::survey(&mut *lend(&self.pool).await?, &locations).await?) };
        let stored = promptly(survey).await?;
        let is_stale = |folder: &Folder| {
            !stored.iter().any(|it| it.location == folder.location && it.is_fresh(&folder.files))
        };
        Ok(folders.into_iter().filter(is_stale).map(|folder| folder.path).collect())
    }

    /// Brings all reports on a folder up to date, with one build at most.
    pub(crate) async fn warm_reports(&self, path: PathBuf) -> Result<(), WorldsError> {
        let folder = blocking(move || Folder::stamp(path)).await?;
        let mut examined = None;
        for kind in ReportKind::ALL {
            if promptly(self.stored_report(kind, &folder)).await?.is_none() {
                let subject = match examined.take() {
                    Some(subject) => subject,
                    None => self.examine(&folder).await?,
                };
                promptly(self.compute(kind, &folder, examined.insert(subject))).await?;
            }
        }
        Ok(())
    }

    async fn stored_report(
        &self,
        kind: ReportKind,
        folder: &Folder,
    ) -> Result<Option<Report>, WorldsError> {
        let db = &mut *lend(&self.pool).await?;
        let Some((world, report)) = cache::find(db, kind, &folder.location).await? else {
            return Ok(None);
        };
        // If the files are the same, so is the world that they name.
        let records = fingerprint::of_records(db, world.as_ref()).await?;
        Ok((fingerprint::join(kind, &folder.files, &records) == report.fingerprint)
            .then_some(report))
    }

    async fn examine(&self, folder: &Folder) -> Result<Subject, WorldsError> {
        let path = folder.path.clone();
        let (source, world) = blocking(move || {
            let source = WorldSource::read(&path);
            let world: Option<WorldId> = source.as_ref().ok().and_then(|it| it.world_id().ok());
            // A folder with no world in it is a mistake, not a world that is unready.
            let is_world = path.is_file() || writ_compiler::is_world_folder(&path);
            if is_world { Ok((source, world)) } else { source.map(|it| (Ok(it), world)) }
        })
        .await??;
        Subject::gather(&self.pool, source, world).await
    }

    async fn compute(
        &self,
        kind: ReportKind,
        folder: &Folder,
        subject: &Subject,
    ) -> Result<Report, WorldsError> {
        let report = match kind {
            ReportKind::Readiness => readiness::report(subject),
            ReportKind::Capabilities => capabilities::report(subject)?,
            ReportKind::Sbom => sbom::report(subject)?,
        };
        let fingerprint = fingerprint::join(kind, &folder.files, &subject.records);
        let db = &mut *lend(&self.pool).await?;
        let world = subject.world.as_ref();
        let checked_at =
            cache::save(db, kind, &folder.location, world, &fingerprint, &report).await?;
        Ok(Report { fingerprint, checked_at, cached: false, report })
    }
}
