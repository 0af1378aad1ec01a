//! The world's own file, and the files of actions and tests that join it.

use writ_bundle::WorldId;

use super::keys::{Keys, did_you_mean};
use super::{ActionSource, Expression, Test, World, attribute, shape, value};
use crate::diagnostic::{Diagnostics, Report, Span, quoted};
use crate::files::{Part, WorldSource};
use crate::stack::contained;
use crate::yaml::{self, Node, Tally};

const FORMAT: &str = "1";
const WORLD_KEYS: &[&str] = &[
    "$schema",
    "format",
    "org",
    "domain",
    "description",
    "config",
    "context",
    "computed",
    "actions",
    "tests",
];

impl World {
    /// `None` if the world's own file cannot be read at all. The other files are still parsed.
    pub fn read<'a>(source: &'a WorldSource, report: &mut Report<'a>) -> Option<Self> {
        let (mut files, mut tally) = (Vec::new(), Tally::default());
        for file in source.files() {
            let root = yaml::parse_part(source.shown_as(file), file.text(), &mut tally, report);
            if tally.is_over() {
                return None;
            }
            files.push((file.part(), root));
        }
        let (_, root) = files.first()?;
        let keys = world_keys(root, report)?;
        let mut world = Self::read_declarations(&keys, report);
        if world.names.is_over() {
            return None;
        }

        let actions =
            keys.optional("actions").and_then(|node| shape::map(node, "`actions`", report));
        for entry in actions.unwrap_or_default() {
            world.add_action(&entry.key, entry.key_span, &entry.value, report);
        }
        if let Some(tests) = keys.optional("tests") {
            world.tests = Test::read_list(tests, &world.context, report);
        }
        for (part, node) in &files {
            let top = Span { start: 0, end: 0, ..node.span };
            match part {
                Part::World => {}
                Part::Tests => world.tests.extend(Test::read_file(node, &world.context, report)),
                Part::Action(name) => {
                    // A half-written file must not go live as an action that has no rules.
                    if node.is_null() {
                        report
                            .error(top, "this file is empty")
                            .help("write the action, or remove the file");
                    }
                    world.add_action(name, top, node, report);
                }
            }
        }
        world.check_actions_exist(&keys, report);
        Some(world)
    }

    fn read_declarations(keys: &Keys<'_>, report: &mut Report<'_>) -> Self {
        let mut world = Self { id: world_id(keys, report), ..Self::default() };
        world.description = shape::prose(keys.optional("description"), "`description`", report);
        world.written_config = keys.optional("config").cloned();
        let names = &mut world.names;
        world.context = attribute::fields(keys.optional("context"), "context", 1, names, report);
        world.config =
            names.declare(keys.optional("config"), "config", report, |_, entry, _, report| {
                value::constant(&entry.value, report)
            });
        world.computed =
            names.declare(keys.optional("computed"), "computed", report, |_, entry, _, report| {
                Expression::read_named(entry, report)
            });
        world
    }

    fn add_action(&mut self, name: &str, span: Span, node: &Node, report: &mut Report<'_>) {
        let action = ActionSource::read(name, span, node, report);
        if self.actions.contains_key(name) {
            report
                .error(span, format!("the action {} is defined twice", quoted(name)))
                .help("keep it either in the world's file or in one file under actions/");
        } else {
            self.actions.insert(name.to_owned(), action);
        }
    }

    fn check_actions_exist(&self, keys: &Keys<'_>, report: &mut Report<'_>) {
        if self.actions.is_empty() {
            if report.error_count() == 0 {
                report
                    .error(keys.span(), "this world has no actions")
                    .help("add one under `actions`, or in actions/NAME.yaml");
            }
            return;
        }
        for test in self.tests.iter().filter(|test| !self.actions.contains_key(&test.action)) {
            self.report_unknown_action(&test.action, test.action_span, report);
        }
    }

    pub fn report_unknown_action(&self, name: &str, span: Span, report: &mut Report<'_>) {
        let known = report.guesses.among(name, self.actions.keys().map(String::as_str));
        report
            .error(span, format!("this world has no action {}", quoted(name)))
            .maybe_help(did_you_mean(name, known));
    }
}

impl WorldSource {
    /// The org and domain, which can be known of a world that does not compile.
    pub fn world_id(&self) -> Result<WorldId, Diagnostics> {
        contained(self, || {
            let mut report = Report::default();
            let id = self.files().first().and_then(|file| {
                let root = yaml::parse(self.shown_as(file), file.text(), &mut report);
                world_id(&world_keys(&root, &mut report)?, &mut report)
            });
            id.map_or_else(|| report.into_result(None), Ok)
        })?
    }
}

fn world_keys<'n>(root: &'n Node, report: &mut Report<'_>) -> Option<Keys<'n>> {
    if root.is_null() {
        report
            .error(root.span, "this file is empty")
            .help("a world has at least `org`, `domain` and `actions`; `writ init` writes one");
        return None;
    }
    // A newer format may have keys that this release does not know. Only its number is reported.
    if let Some(node) = root.get("format") {
        let format = shape::text(node, "`format`", report)?;
        if format != FORMAT {
            let message = format!("this release reads format {FORMAT}, not {}", quoted(&format));
            report
                .error(node.span, message)
                .help("if the world is of a newer format, upgrade Writ");
            return None;
        }
    }
    Keys::read(root, "a world", WORLD_KEYS, report)
}

fn world_id(keys: &Keys<'_>, report: &mut Report<'_>) -> Option<WorldId> {
    let [org, domain] =
        ["org", "domain"].map(|key| shape::name(keys.required(key, report)?, key, report));
    WorldId::new(org?, domain?).ok()
}
