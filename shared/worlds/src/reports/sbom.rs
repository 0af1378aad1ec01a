//! A CycloneDX 1.6 bill of materials. It has no time or serial number, so that one source always
//! gives the same document.

use serde_json::{Value, json};
use writ_bundle::ContentHash;
use writ_compiler::{Diagnostics, REVISION};

use super::subject::Subject;

const WORLD: &str = "world";
const COMPILER: &str = "compiler";

pub fn report(subject: &Subject) -> Result<Value, Diagnostics> {
    let (source, build) = subject.build()?;
    let files: Vec<_> =
        source.files().iter().map(|it| component("file", "source", it.name(), it.hash())).collect();
    let overlays = subject.overlays();

    let mut components = files.clone();
    let mut dependencies = Vec::new();
    let mut bundles = Vec::new();
    for action in &build.actions {
        let laid = overlays.iter().filter(|overlay| overlay.action == action.name).map(|overlay| {
            let hash = ContentHash::of(overlay.rule_text.as_bytes());
            component("data", "candidate", &overlay.rule_candidate_id.to_string(), hash)
        });
        let laid: Vec<_> = laid.collect();
        let bundle = component("library", "bundle", &action.name, action.hash);
        dependencies.push(dependency(&bundle["bom-ref"], files.iter().chain(&laid)));
        components.extend(laid);
        bundles.push(bundle);
    }
    dependencies.push(dependency(&WORLD.into(), &bundles));
    components.extend(bundles);
    components.push(json!({
        "type": "application",
        "bom-ref": COMPILER,
        "name": "writ-compiler",
        "version": REVISION,
        "scope": "excluded",
    }));

    let writ = json!({"type": "application", "name": "writ", "version": env!("CARGO_PKG_VERSION")});
    Ok(json!({
        "$schema": "http://cyclonedx.org/schema/bom-1.6.schema.json",
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {
            "tools": {"components": [writ]},
            "component": {
                "type": "application",
                "bom-ref": WORLD,
                "group": build.id.org(),
                "name": build.id.domain(),
                "version": source.hash(),
            },
        },
        "components": components,
        "dependencies": dependencies,
    }))
}

fn component(kind: &str, role: &str, name: &str, hash: ContentHash) -> Value {
    json!({
        "type": kind,
        "bom-ref": format!("{role}:{name}"),
        "name": name,
        "hashes": [{"alg": "SHA-256", "content": hash}],
        "properties": [{"name": "writ:role", "value": role}],
    })
}

fn dependency<'a>(of: &Value, on: impl IntoIterator<Item = &'a Value>) -> Value {
    let references: Vec<_> = on.into_iter().map(|component| &component["bom-ref"]).collect();
    json!({"ref": of, "dependsOn": references})
}
