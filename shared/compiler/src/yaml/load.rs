//! Builds the tree from the parser's events, within the limits of a source file.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use granit_parser::{Event, Options, Parser, ScalarKind, StrInput};

use super::{Entry, Kind, Node, Scalar, Style, syntax};
use crate::diagnostic::{Report, Span, quoted};
use crate::files::{MAX_FILE_BYTES, MAX_WORLD_BYTES};

/// Room for the schema of a context that is 32 deep, which takes two levels for each of its own.
const MAX_DEPTH: usize = 80;
/// Of a world, with its aliases expanded. Each takes some hundreds of bytes on its way to a bundle.
const MAX_VALUES: usize = 2_000_000;
const MERGE_KEY: &str = "<<";
const STANDARD_TAGS: &str = "tag:yaml.org,2002:";

/// What the files of a world hold so far, with their aliases expanded.
#[derive(Default)]
pub(crate) struct Tally {
    /// Keys, scalars, lists and maps.
    values: usize,
    bytes: usize,
}

impl Tally {
    pub fn is_over(&self) -> bool {
        self.values > MAX_VALUES || self.bytes > MAX_WORLD_BYTES
    }
}

/// `None` once a fault is reported that leaves the rest of the file unreadable.
pub(super) fn load(
    text: &str,
    file: Span,
    tally: &mut Tally,
    report: &mut Report<'_>,
) -> Option<Node> {
    let mut options = Options::default();
    options.set_emit_comments(false);
    let parser = Parser::new_from_str_with_options(text, options);
    let anchors = HashMap::new();
    let mut loader = Loader { parser, file, tally, report, anchors, aliased_bytes: 0, deepest: 0 };
    loader.count(0, text.len(), Span { end: 0, ..file })?;
    loader.only_document()
}

struct Loader<'text, 'r, 'a> {
    parser: Parser<'text, StrInput<'text>>,
    file: Span,
    tally: &'r mut Tally,
    report: &'r mut Report<'a>,
    anchors: HashMap<usize, Anchored>,
    /// What the aliases so far would add to the file if they were written out.
    aliased_bytes: usize,
    /// The greatest depth reached inside the node that is being loaded.
    deepest: usize,
}

#[derive(Clone)]
struct Anchored {
    node: Node,
    expanded_bytes: usize,
    values: usize,
    height: usize,
}

struct Token<'text> {
    event: Event<'text>,
    span: Span,
    tag: Option<Span>,
}

impl<'text> Loader<'text, '_, '_> {
    fn only_document(&mut self) -> Option<Node> {
        let nothing = Kind::Scalar(Scalar { text: "".into(), style: Style::Plain });
        let mut root = Node { span: Span { end: 0, ..self.file }, kind: nothing };
        loop {
            let token = self.next()?;
            if matches!(token.event, Event::StreamEnd { .. }) {
                return Some(root);
            }
            if !token.event.is_node() {
                continue;
            }
            let document = self.node(token, 0)?;
            if root.is_null() {
                root = document;
            } else if !document.is_null() {
                self.report
                    .error(document.span, "a second YAML document starts here; a file holds one")
                    .help("remove the `---` above, or move this to a file of its own");
                return None;
            }
        }
    }

    fn next(&mut self) -> Option<Token<'text>> {
        let file = self.file;
        let place = |span: granit_parser::Span| {
            let [start, end] = [span.start, span.end].map(|at| at.byte_offset().unwrap_or(0));
            Span { start, end, ..file }
        };
        match self.parser.next_event()? {
            Ok((event, span)) => {
                Some(Token { event, span: place(span), tag: span.tag_span().map(place) })
            }
            Err(error) => {
                syntax::explain(&error, file, self.report);
                None
            }
        }
    }

    fn node(&mut self, token: Token<'text>, depth: usize) -> Option<Node> {
        let Token { event, mut span, tag } = token;
        if let Some(anchor) = event.alias_id() {
            return self.alias(anchor, span, depth);
        }
        // No-break spaces as indentation may well parse, as the start of a key.
        let is_misindented = event.scalar().is_some_and(|(text, style)| {
            style.is_plain() && text.starts_with(syntax::NO_BREAK_SPACE)
        });
        if is_misindented {
            syntax::explain_no_break_space(span, self.report);
            return None;
        }
        let (aliased_before, values_before) = (self.aliased_bytes, self.tally.values);
        self.count(1, 0, span)?;
        let deepest_before = std::mem::take(&mut self.deepest);
        self.reach(depth, span)?;
        let standard = event.tag().and_then(|tag| tag.suffix_in_namespace(STANDARD_TAGS));
        let standard = standard.as_deref();
        let mut kind = match event.scalar() {
            Some((text, style)) => Kind::Scalar(scalar(text, style, standard)),
            None if matches!(event, Event::SequenceStart { .. }) => {
                Kind::List(self.children(&mut span, depth)?.into())
            }
            None => {
                let children = self.children(&mut span, depth)?;
                Kind::Map(self.entries(&children))
            }
        };
        // Tools that rewrite YAML spell out two tags of version 1.1, which change nothing here.
        let is_harmless = match (standard, event.scalar()) {
            (Some("merge"), Some((text, _))) => text == MERGE_KEY,
            (Some("timestamp"), Some(_)) => true,
            _ => event.tag().is_none_or(|tag| tag.core_suffix().is_some()),
        };
        if !is_harmless {
            syntax::explain_unknown_tag(standard, tag.unwrap_or(span), self.report);
            kind = Kind::Faulty;
        }
        let node = Node { span, kind };
        if let Some(anchor) = event.anchor_id() {
            let written = span.end.saturating_sub(span.start);
            let expanded_bytes = written + self.aliased_bytes - aliased_before;
            let height = self.deepest - depth;
            let values = self.tally.values - values_before;
            self.anchors
                .insert(anchor, Anchored { node: node.clone(), expanded_bytes, values, height });
        }
        self.deepest = self.deepest.max(deepest_before);
        Some(node)
    }

    /// The nodes up to the end of a list or a map. It stretches `span` over them.
    fn children(&mut self, span: &mut Span, depth: usize) -> Option<Vec<Node>> {
        let mut children = Vec::new();
        loop {
            let token = self.next()?;
            if !token.event.is_node() {
                span.end = token.span.end;
                return Some(children);
            }
            children.push(self.node(token, depth + 1)?);
        }
    }

    fn alias(&mut self, anchor: usize, span: Span, depth: usize) -> Option<Node> {
        let Some(anchored) = self.anchors.get(&anchor).cloned() else {
            self.report.error(span, "this alias is inside the value that it refers to");
            return None;
        };
        self.reach(depth + anchored.height, span)?;
        self.aliased_bytes += anchored.expanded_bytes;
        if self.file.end + self.aliased_bytes > MAX_FILE_BYTES {
            self.report.error(
                span,
                "with its aliases expanded the file is larger than 8 MiB, the limit for a source \
                 file",
            );
            return None;
        }
        self.count(anchored.values, anchored.expanded_bytes, span)?;
        Some(anchored.node)
    }

    fn count(&mut self, values: usize, bytes: usize, span: Span) -> Option<()> {
        self.tally.values += values;
        self.tally.bytes += bytes;
        if !self.tally.is_over() {
            return Some(());
        }
        let excess = match self.tally.values > MAX_VALUES {
            true => format!("has more than {} million keys and values", MAX_VALUES / 1_000_000),
            false => format!("is larger than {} MiB", MAX_WORLD_BYTES >> 20),
        };
        let message =
            format!("with its aliases expanded the source {excess}, the limit for a world");
        self.report.error(span, message).help("shorten its lists, or split the world");
        None
    }

    fn reach(&mut self, depth: usize, span: Span) -> Option<()> {
        if depth > MAX_DEPTH {
            self.report.error(span, too_deep());
            return None;
        }
        self.deepest = self.deepest.max(depth);
        Some(())
    }

    /// Pairs keys with values. A map's own keys win over merged ones, wherever `<<` stands.
    fn entries(&mut self, children: &[Node]) -> Rc<[Entry]> {
        let mut entries = Vec::with_capacity(children.len() / 2);
        let mut merged = Vec::new();
        let mut seen = HashSet::new();
        for [key, value] in children.as_chunks().0 {
            match &key.kind {
                Kind::Scalar(name) if name.style == Style::Plain && &*name.text == MERGE_KEY => {
                    self.merge(value, &mut merged);
                }
                Kind::Scalar(name) if seen.insert(name.text.clone()) => {
                    let (key_span, mut value) = (key.span, value.clone());
                    if value.span.start == value.span.end {
                        // An omitted value has no place of its own.
                        value.span = key_span;
                    }
                    entries.push(Entry { key: name.text.clone(), key_span, value });
                }
                Kind::Scalar(name) => self
                    .report
                    .error(key.span, format!("the key {} is repeated", quoted(&name.text)))
                    .help("remove the duplicate; if it starts a new list item, put `- ` before it"),
                Kind::Faulty => {}
                Kind::List(_) | Kind::Map(_) => self
                    .report
                    .error(key.span, "a key must be text, not a list or a map")
                    .help("put quotes around a value that starts with `{` or `[`"),
            }
        }
        entries.extend(merged.into_iter().filter(|entry| seen.insert(entry.key.clone())));
        entries.into()
    }

    fn merge(&mut self, value: &Node, merged: &mut Vec<Entry>) {
        match &value.kind {
            Kind::Map(entries) => merged.extend(entries.iter().cloned()),
            Kind::List(maps) => maps.iter().for_each(|map| self.merge(map, merged)),
            Kind::Faulty => {}
            Kind::Scalar(_) => {
                self.report.error(value.span, "`<<` takes a map, or a list of maps, to merge");
            }
        }
    }
}

pub(super) fn too_deep() -> String {
    format!("values are nested deeper than {MAX_DEPTH} levels, the limit for a source file")
}

fn scalar(text: &str, style: granit_parser::ScalarStyle, tag: Option<&str>) -> Scalar {
    let style = match style.kind() {
        _ if tag == Some("merge") => Style::Plain,
        ScalarKind::Plain if matches!(tag, Some("str" | "timestamp")) => Style::Text,
        ScalarKind::Plain => Style::Plain,
        ScalarKind::SingleQuoted => Style::SingleQuoted,
        ScalarKind::DoubleQuoted => Style::DoubleQuoted,
        _ => Style::Text,
    };
    Scalar { text: text.into(), style }
}
