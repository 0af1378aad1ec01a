//! What comes of compiling a world.

use std::collections::BTreeMap;
use std::ops::Deref;

use writ_bundle::{Bundle, ContentHash, WorldId};

use crate::diagnostic::Diagnostics;
use crate::gates::{Gate, TestResult};

/// A world that compiles, and how it fared at the gates.
#[derive(Clone, Debug)]
pub struct Build {
    pub id: WorldId,
    pub description: String,
    /// By name.
    pub actions: Vec<BuiltAction>,
    /// In the order of the files.
    pub tests: Vec<TestResult>,
    /// Why gates failed, if any did.
    pub failures: Diagnostics,
    pub warnings: Diagnostics,
    /// The candidates that joined the world, by their index.
    pub overlaid: Vec<usize>,
    /// The candidates that were left out, since their action has a rule of their id.
    pub superseded: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct BuiltAction {
    pub name: String,
    pub bundle: Bundle,
    /// The bundle as it is stored and hashed.
    pub bytes: Vec<u8>,
    pub hash: ContentHash,
    pub gates: Vec<Gate>,
    /// The ids of the rules that match in no test.
    pub untested_rules: Vec<String>,
    pub rules_without_reason: Vec<String>,
}

impl Build {
    pub fn hashes(&self) -> BTreeMap<String, ContentHash> {
        self.actions.iter().map(|action| (action.name.clone(), action.hash)).collect()
    }

    pub fn action(&self, name: &str) -> Option<&BuiltAction> {
        self.actions.iter().find(|action| action.name == name)
    }

    pub fn passed(&self) -> bool {
        self.actions.iter().flat_map(|action| &action.gates).all(|gate| gate.passed)
    }
}

/// A build that passed every gate. Only `compile` makes one, and publishing demands one.
#[derive(Clone, Debug)]
pub struct CompiledWorld(Build);

impl CompiledWorld {
    pub fn into_build(self) -> Build {
        self.0
    }

    pub(super) fn if_passed(build: Build) -> Result<Self, CompileError> {
        if build.passed() { Ok(Self(build)) } else { Err(CompileError::GatesFailed(build.into())) }
    }
}

impl Deref for CompiledWorld {
    type Target = Build;

    fn deref(&self) -> &Build {
        &self.0
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum CompileError {
    /// The source does not parse, or does not type-check.
    #[error("{0}")]
    Invalid(Diagnostics),
    /// It compiles, but a test fails, or an action is too large or too costly.
    #[error("{}", .0.failures)]
    GatesFailed(Box<Build>),
}

impl CompileError {
    pub fn diagnostics(&self) -> Diagnostics {
        match self {
            Self::Invalid(diagnostics) => diagnostics.clone(),
            Self::GatesFailed(build) => build.failures.clone(),
        }
    }

    /// For scripts.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Invalid(_) => "compile",
            Self::GatesFailed(build) if build.tests.iter().any(|test| !test.passed) => "tests",
            Self::GatesFailed(_) => "gate",
        }
    }
}
