//! Which attributes an expression reads. An action needs only those, so each is noted where it
//! is named, and all of an object's only where it is used as a whole.

use std::collections::HashSet;

use writ_bundle::Value;

use super::checker::Checker;
use super::scope::STEPS_TO_KEEP;
use super::{AttributeId, Expr, Type};

impl Checker<'_> {
    pub fn read(&mut self, attribute: AttributeId) {
        self.uses.attributes.insert(attribute);
        self.uses.sensitive |= self.scope.attributes.get(attribute).sensitive;
    }

    /// For a value that is compared, printed, or loses its type.
    pub fn read_whole(&mut self, ty: &Type) {
        let attributes = &self.scope.attributes;
        match ty.innermost().0 {
            Type::Object(object)
                if self.scope.steps.spend(attributes.get(*object).fields.len() * 4) =>
            {
                for field in attributes.get(*object).fields.values() {
                    self.read(*field);
                    self.read_whole(&attributes.get(*field).ty);
                }
            }
            Type::OneOf(types) if self.scope.steps.spend(types.len()) => {
                types.iter().for_each(|ty| self.read_whole(ty))
            }
            _ => {}
        }
    }

    /// For a value whose keys or items are counted or gone through. Gives the type of those, where
    /// the value is a `dyn`.
    pub fn read_keys(&mut self, ty: &Type) -> Type {
        let mut items = Vec::new();
        self.scope.steps.spend(ty.alternatives().len() * STEPS_TO_KEEP);
        for alternative in ty.alternatives() {
            match alternative {
                Type::Object(_) => self.read_whole(alternative),
                Type::List(item) => items.push(&**item),
                _ => {}
            }
        }
        Type::one_of(items)
    }

    /// For a key that is looked up as the rule runs, in what may be an object. Gives the type of
    /// what is found.
    pub fn read_member(&mut self, owner: &Type, key: &Expr) -> Type {
        let (attributes, mut found) = (&self.scope.attributes, Vec::new());
        for alternative in owner.alternatives() {
            if !self.scope.steps.spend(STEPS_TO_KEEP) {
                break;
            }
            match alternative {
                Type::List(member) | Type::Map(_, member) => found.push(&**member),
                Type::Object(object) if let Some(keys) = self.known_values(key) => {
                    for key in keys {
                        let Value::String(name) = &key.value else { continue };
                        if let Some(&field) = attributes.get(*object).fields.get(&**name) {
                            self.read(field);
                            found.push(&attributes.get(field).ty);
                        }
                    }
                }
                _ => self.read_whole(alternative),
            }
        }
        Type::one_of(found)
    }

    /// Notes that values of these types are from now on known only by the type `common`.
    pub fn merge<'t>(&mut self, types: impl IntoIterator<Item = &'t Type>, common: &Type) {
        let alternatives = common.innermost().0.alternatives();
        if !self.scope.steps.spend(alternatives.len() * 8) {
            return;
        }
        let kept = alternatives.iter().filter_map(Type::attribute_part).collect();
        for ty in types {
            // Only objects are read, and comparing large records takes time.
            let own = ty.innermost().0.alternatives().len();
            if own > 0 && self.scope.steps.spend(own) && !is_remembered(ty, common, &kept) {
                self.read_whole(ty);
            }
        }
    }
}

/// Whether `common` still tells of every object that a value of type `ty` may hold. `kept` has
/// the alternatives inside `common`.
fn is_remembered(ty: &Type, common: &Type, kept: &HashSet<(AttributeId, usize)>) -> bool {
    match (ty, common) {
        _ if ty == common => true,
        (Type::List(ty), Type::List(common)) | (Type::Map(_, ty), Type::Map(_, common)) => {
            is_remembered(ty, common, kept)
        }
        (Type::Object(_) | Type::OneOf(_), Type::OneOf(_)) => ty
            .alternatives()
            .iter()
            .all(|ty| ty.attribute_part().is_some_and(|it| kept.contains(&it))),
        _ => false,
    }
}
