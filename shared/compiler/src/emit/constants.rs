//! A module's data: each constant once, however many rules use it.

use std::collections::HashMap;
use std::sync::Arc;

use writ_bundle::abi::{Cell, Heap, Tag};
use writ_bundle::{MAX_BUNDLE_BYTES, Value};

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Scalar([u8; 16]),
    Text(u8, Arc<[u8]>),
    /// A list or map from `config` is one allocation wherever it is named, so its address
    /// identifies it with no need to go through it again.
    Container(usize),
    Set(usize),
    /// A string that has been looked up by its text already.
    Seen(usize),
}

pub struct Constants {
    /// The module's memory, from address 0.
    image: Vec<u8>,
    start: usize,
    /// With the value, which keeps a container's address from being given out again.
    known: HashMap<Key, (Option<u32>, Value)>,
}

impl Constants {
    pub fn starting_at(start: u32) -> Self {
        let start = start as usize;
        Self { image: vec![0; start], start, known: HashMap::new() }
    }

    /// The address of a cell that holds `value`.
    pub fn cell(&mut self, value: &Value) -> u32 {
        let Value::String(text) = value else { return self.find_or_add(value) };
        let key = Key::Seen(text.as_ptr().addr());
        if let Some((Some(at), _)) = self.known.get(&key) {
            return *at;
        }
        let at = self.find_or_add(value);
        self.known.insert(key, (Some(at), value.clone()));
        at
    }

    /// No bundle could hold the constants. Nothing more is added, so the module must not be used.
    pub fn is_full(&self) -> bool {
        self.image.len() > MAX_BUNDLE_BYTES
    }

    fn find_or_add(&mut self, value: &Value) -> u32 {
        let key = match value {
            Value::String(text) => Key::Text(Tag::String as u8, Arc::clone(text).into()),
            Value::Bytes(bytes) => Key::Text(Tag::Bytes as u8, Arc::clone(bytes)),
            Value::List(items) => Key::Container(Arc::as_ptr(items).addr()),
            Value::Map(entries) => Key::Container(Arc::as_ptr(entries).addr()),
            scalar => {
                let cell = Heap { bytes: &mut [], top: 0 }.encode(scalar);
                Key::Scalar(cell.unwrap_or_default().to_bytes())
            }
        };
        self.add_once(key, value, || Some(value.clone())).unwrap_or_default()
    }

    /// The address of a map whose keys are the items of `list`, if they can all be keys. The host
    /// searches a map by halves.
    pub fn set(&mut self, list: &Value) -> Option<u32> {
        let Value::List(items) = list else { return None };
        self.add_once(Key::Set(Arc::as_ptr(items).addr()), list, || {
            let mut keys = items.iter().all(Value::can_be_key).then(|| items.to_vec())?;
            keys.sort_by(Value::key_order);
            keys.dedup();
            Value::map(keys.into_iter().map(|key| (key, Value::Null)).collect())
        })
    }

    fn add_once(
        &mut self,
        key: Key,
        source: &Value,
        make: impl FnOnce() -> Option<Value>,
    ) -> Option<u32> {
        if self.is_full() {
            return None;
        }
        let add = || (make().and_then(|value| append(&mut self.image, &value)), source.clone());
        self.known.entry(key).or_insert_with(add).0
    }

    /// Where the constants start, and their bytes.
    pub fn segment(&self) -> (usize, &[u8]) {
        (self.start, &self.image[self.start..])
    }
}

/// The image grows by all that the value needs, so there is always room for it.
fn append(image: &mut Vec<u8>, value: &Value) -> Option<u32> {
    let top = image.len();
    image.resize(top + Heap::footprint(value) + Cell::SIZE as usize, 0);
    let mut heap = Heap { bytes: image, top };
    let at = heap.encode(value).and_then(|cell| heap.add(&[cell])).ok();
    let end = heap.top;
    image.truncate(end);
    at
}
