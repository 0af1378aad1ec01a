//! Attributes, constants and computed values that no rule reads.

use std::collections::HashSet;

use writ_bundle::{Attribute, Fields, Manifest, dotted};

use crate::diagnostic::{Report, quoted};
use crate::model::World;

pub(crate) fn unused_names<'m>(
    world: &World,
    manifests: impl Iterator<Item = &'m Manifest>,
    report: &mut Report<'_>,
) {
    let mut used = HashSet::new();
    for manifest in manifests {
        note_used("context", &manifest.context, &mut used);
        used.extend(manifest.config.keys().map(|name| dotted("config", name)));
        used.extend(manifest.computed.keys().map(|name| dotted("computed", name)));
    }
    let mut unused = Vec::new();
    find_unused("context", &world.context, &used, &mut unused);
    let constants = world.config.keys().map(|name| dotted("config", name));
    let computed = world.computed.keys().map(|name| dotted("computed", name));
    unused.extend(constants.chain(computed).filter(|path| !used.contains(path)));

    for path in unused {
        if let Some(&span) = world.names.declared_at.get(&path) {
            report
                .warning(span, format!("{} is unused: no rule reads it", quoted(&path)))
                .help("use it in a rule, or remove it");
        }
    }
}

fn note_used(parent: &str, fields: &Fields, used: &mut HashSet<String>) {
    for (name, attribute) in fields {
        let path = dotted(parent, name);
        if let Some(inner) = attribute.kind.fields() {
            note_used(&path, inner, used);
        }
        used.insert(path);
    }
}

/// An unused object is named once, not field by field.
fn find_unused(parent: &str, fields: &Fields, used: &HashSet<String>, unused: &mut Vec<String>) {
    for (name, attribute) in fields {
        let path = dotted(parent, name);
        if !used.contains(&path) && !keeps_a_secret(attribute) {
            unused.push(path);
        } else if let Some(inner) = attribute.kind.fields().filter(|_| !attribute.sensitive) {
            find_unused(&path, inner, used, unused);
        }
    }
}

/// Declaring an attribute sensitive keeps it out of the log, so that has a use with no reader.
fn keeps_a_secret(attribute: &Attribute) -> bool {
    attribute.sensitive
        || attribute.kind.fields().is_some_and(|inner| inner.values().any(keeps_a_secret))
}
