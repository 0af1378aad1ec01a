//! Those who use the system while it is being hurt, and the worlds that they use.

pub mod clients;
pub mod operators;
pub mod publisher;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs;

use rand::RngExt;
use rand::rngs::StdRng;

use crate::harness::Cli;

/// Two operators release it, and race each other.
pub const MANUAL: World = World { domain: "manual" };
/// The uploaders release it whenever its file changes.
pub const WATCHED: World = World { domain: "watched" };
/// Its publisher keeps being killed.
pub const DOOMED: World = World { domain: "doomed" };
pub const WORLDS: [World; 3] = [MANUAL, WATCHED, DOOMED];

/// Candidates are for the first.
pub const ACTIONS: [&str; 2] = ["pay", "refund"];
/// A context's `n` is below this.
pub const NUMBERS: u64 = 32;
/// The file in which the operators keep the log's anchors.
pub const ANCHORS: &str = "anchors.json";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct World {
    pub domain: &'static str,
}

impl World {
    pub fn id(self) -> String {
        format!("chaos/{}", self.domain)
    }

    /// Each source has a mark of its own, which shows in the rule's id and in what the Wasm computes.
    fn source(self, mark: u64) -> String {
        let domain = self.domain;
        let head = format!("org: chaos\ndomain: {domain}\ndescription: '{mark}'\n");
        let actions = ACTIONS.map(|action| {
            format!(
                "  {action}:\n    rules:\n      - {{id: {action}-{mark}, when: context.n >= 0, \
                 outcome: GREEN, outputs: {{sum: context.n + {mark}}}}}\n"
            )
        });
        format!("{head}context: {{n: int}}\nactions:\n{}", actions.concat())
    }
}

fn candidate(n: u64) -> String {
    let rule = format!("{{id: ban-{n}, tier: T1, when: context.n == {n}, outcome: RED}}");
    format!("action: {}\nrule: {rule}\n", ACTIONS[0])
}

/// What the users have learned so far, from which they choose what to do next.
#[derive(Default)]
pub struct Progress {
    marks: Cell<u64>,
    requests: Cell<u64>,
    worlds: RefCell<BTreeMap<World, Known>>,
}

#[derive(Clone, Copy, Default)]
pub struct Known {
    /// Of the last source that was written.
    pub mark: u64,
    version: u64,
    activation: u64,
}

impl Progress {
    pub fn of(&self, world: World) -> Known {
        self.worlds.borrow().get(&world).copied().unwrap_or_default()
    }

    /// Saves a source with a new mark in `folder`, at one stroke.
    pub fn write_source(&self, cli: &Cli, world: World, folder: &str) {
        let mark = next(&self.marks);
        let draft = cli.write(&format!("{folder}/draft"), world.source(mark));
        fs::rename(&draft, draft.with_file_name("world.yaml")).unwrap();
        self.worlds.borrow_mut().entry(world).or_default().mark = mark;
    }

    fn learn(&self, world: World, version: u64, activation: u64) {
        let mut worlds = self.worlds.borrow_mut();
        let known = worlds.entry(world).or_default();
        known.version = known.version.max(version);
        known.activation = known.activation.max(activation);
    }

    /// One of the last few versions, or the next, which may be on its way.
    fn recent_version(&self, world: World, dice: &mut StdRng) -> u64 {
        (self.of(world).version + 1).saturating_sub(dice.random_range(0..6)).max(1)
    }
}

fn next(counter: &Cell<u64>) -> u64 {
    counter.set(counter.get() + 1);
    counter.get()
}
