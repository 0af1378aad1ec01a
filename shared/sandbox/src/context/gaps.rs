//! Collects the misfits that decoding has noted in a context.

use std::collections::HashSet;
use std::fmt::Write;

use writ_bundle::abi::{Cell, Heap};

use super::misfit::Misfit;
use super::plan::{Field, Node, Object};

/// The attributes that are absent or do not fit, each with one diagnostic. Of the many elements of
/// a list that may be at fault, the diagnostic names the first.
#[derive(Default)]
pub struct Gaps<'p> {
    pub paths: Vec<&'p str>,
    pub diagnostics: Vec<String>,
}

impl<'p> Gaps<'p> {
    pub(super) fn find(heap: &Heap<'_>, root: &'p Object, context: Cell) -> Self {
        let mut search =
            Search { heap, gaps: Self::default(), found: HashSet::new(), trail: Vec::new() };
        search.object(root, context);
        search.gaps
    }
}

enum Step<'p> {
    Field(&'p Field),
    Index(usize),
    /// A map's key is the caller's data, and so is not shown.
    Entry,
}

struct Search<'p, 'h> {
    heap: &'h Heap<'h>,
    gaps: Gaps<'p>,
    found: HashSet<&'p str>,
    trail: Vec<Step<'p>>,
}

impl<'p> Search<'p, '_> {
    fn object(&mut self, object: &'p Object, cell: Cell) {
        for field in &object.fields {
            self.visit(Step::Field(field), field, &field.node, cell.at + field.cell);
        }
    }

    fn visit(&mut self, step: Step<'p>, field: &'p Field, node: &'p Node, at: u32) {
        let Some(cell) = self.heap.get(at).filter(|cell| *cell != Cell::default()) else { return };
        self.trail.push(step);
        match (Misfit::in_cell(cell), node) {
            (Some(misfit), _) => self.note(field, node, misfit),
            (None, Node::Object(object)) => self.object(object, cell),
            (None, Node::List(element)) => (0..cell.count()).for_each(|index| {
                self.visit(Step::Index(index), field, element, cell.child(index))
            }),
            (None, Node::Map(element)) => (0..cell.count()).for_each(|index| {
                self.visit(Step::Entry, field, element, cell.child(2 * index + 1))
            }),
            _ => {}
        }
        self.trail.pop();
    }

    fn note(&mut self, field: &'p Field, node: &Node, misfit: Misfit) {
        if self.found.insert(&field.path) {
            let problem = misfit.describe(node, field.limits.as_deref());
            self.gaps.paths.push(&field.path);
            self.gaps.diagnostics.push(format!("{} {problem}", self.position()));
        }
    }

    /// Such as `items[2].price`. An index inside a sensitive attribute would tell of its length.
    fn position(&self) -> String {
        let mut position = String::new();
        let mut sensitive = false;
        for step in &self.trail {
            match step {
                Step::Field(field) => {
                    sensitive |= field.sensitive;
                    let dot = if position.is_empty() { "" } else { "." };
                    write!(position, "{dot}{}", field.name.text)
                }
                Step::Index(index) if !sensitive => write!(position, "[{index}]"),
                Step::Index(_) | Step::Entry => write!(position, "[*]"),
            }
            .unwrap_or_default();
        }
        position
    }
}
