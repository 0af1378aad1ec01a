//! Stored bundles and signatures must go on working. A snapshot here may gain a function or a
//! fault; any other change to one needs a new format number.

use std::collections::BTreeMap;

use chrono::DateTime;
use writ_bundle::abi::{self, Fault, Frame, Function, Heap, Service, Tag};
use writ_bundle::{ContentHash, Statement, Value, Version};

use crate::sample;

#[test]
fn the_bytes_of_a_bundle_are_pinned() {
    let bytes = sample::bundle().encode();
    let shown = bytes.escape_ascii().to_string().replace("\\\"", "\"").replace("},\"", "},\n\"");
    insta::assert_snapshot!(format!("sha256 {}\n{shown}", ContentHash::of(&bytes)));
}

#[test]
fn the_signed_text_and_its_signature_are_pinned() {
    let actions =
        ["release", "refund"].map(|name| (name.to_owned(), ContentHash::of(name.as_bytes())));
    let actions = BTreeMap::from(actions);
    let statement = Statement { world: &sample::world(), version: Version(7), actions: &actions };
    let text = statement.text(&sample::key().public_key());
    let approval = serde_json::to_string_pretty(&sample::key().sign(&statement)).unwrap();
    insta::assert_snapshot!(format!("{text}\n{approval}"));
}

#[test]
fn the_names_and_numbers_of_the_abi_are_pinned() {
    let mut lines = vec![format!("abi {}", abi::VERSION)];
    lines.extend([abi::MEMORY, abi::DECIDE].map(|name| format!("export {name}")));
    let functions = Function::ALL.iter().map(|function| function.name());
    let imports = Service::ALL.map(Service::name).into_iter().chain(functions);
    lines.extend(imports.map(|name| format!("import {}.{name}", abi::IMPORTS)));
    lines.extend(Tag::ALL.map(|tag| format!("tag {} {tag:?}", tag as u8)));
    lines.extend(Fault::ALL.iter().map(|fault| format!("fault {} {fault:?}", fault.code())));
    lines.push(format!("overflow at site 3: {}", Fault::Overflow.code() + Fault::site_offset(3)));
    insta::assert_snapshot!(lines.join("\n"));
}

#[test]
fn the_layout_of_memory_is_pinned() {
    let context = sample::context();
    let mut lines = vec![format!("time {} context {}", abi::TIME_AT, abi::CONTEXT_AT)];
    lines.extend(abi::place(&context).map(|field| {
        let [cell, block] = [field.cell, field.block].map(|offset| abi::FIELDS_AT + offset);
        format!("{} cell {cell} block {block}", field.name)
    }));
    let frame = Frame::new(&context, 2);
    lines.push(format!("slots {:?} end {}", [0, 1, 2].map(|slot| frame.slot(slot)), frame.end()));

    let values = [
        Value::Null,
        Value::Bool(true),
        Value::Int(-2),
        Value::Uint(3),
        Value::Double(1.5),
        "short".into(),
        "longer than a word".into(),
        Value::Bytes([0xff].into()),
        Value::Timestamp(DateTime::from_timestamp(-1, 5).unwrap()),
        Value::Duration(9),
        Value::map(vec![("k".into(), Value::Type(Tag::List))]).unwrap(),
    ];
    let mut heap = Heap { bytes: &mut [0; 512], top: 0 };
    let list = heap.encode(&Value::List(values.into())).unwrap();
    heap.add(&[list]).unwrap();
    let words = heap.bytes[..heap.top].chunks(8).enumerate();
    lines.extend(words.map(|(index, word)| format!("{:3} {}", index * 8, hex::encode(word))));
    insta::assert_snapshot!(lines.join("\n"));
}
