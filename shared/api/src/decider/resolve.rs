//! From names to the version that decides, within what the key allows.

use writ_bundle::{Activation, Version, check_name};

use super::Admitted;
use crate::loader::Release;
use crate::refusal::{Reason, Refusal};
use crate::view::World;

pub(super) fn valid_name(what: &'static str, name: &str) -> Result<(), Refusal> {
    check_name(what, name).map_err(|error| Reason::BadRequest.because(error))
}

pub(super) fn no_active_version(org: &str, domain: &str) -> Refusal {
    Reason::NoActiveVersion.because(format_args!(
        "{org}/{domain} has no active version; check the name, or run: writ publish DIR \
         --approve --activate"
    ))
}

/// A world that the caller may ask about. It need not exist.
pub(super) struct Entered<'v> {
    org: &'v str,
    domain: &'v str,
    may_pin: bool,
    pub world: Option<&'v World>,
}

impl<'v> Admitted<'v> {
    /// Checks the key's scope before looking for the world, and charges one token.
    pub(super) fn enter(&self, org: &'v str, domain: &'v str) -> Result<Entered<'v>, Refusal> {
        valid_name("org", org)?;
        valid_name("domain", domain)?;
        let Self { view, key, .. } = *self;
        if !key.scope.covers(org, domain) {
            return Err(Reason::KeyOutOfScope
                .because(format_args!("the key {} is only for {}", key.id, key.scope)));
        }
        view.access.charge(key, org)?;
        Ok(Entered { org, domain, may_pin: key.allow_pin, world: view.worlds.get(org, domain) })
    }
}

impl<'v> Entered<'v> {
    /// The version that decides, and its activation, which is 0 if it was pinned.
    pub(super) fn resolve(
        &self,
        pinned: u64,
        min_activation: u64,
    ) -> Result<(&'v Release, Activation), Refusal> {
        let Self { org, domain, world, .. } = *self;
        let active = world.and_then(|world| world.active);
        let seen = active.map_or(0, |(_, activation)| activation.0);
        if seen < min_activation {
            return Err(Reason::ActivationNotSeen.because(format_args!(
                "this pod has activation {seen} of {org}/{domain}, not yet {min_activation}; retry"
            )));
        }
        if pinned == 0 {
            let (world, (version, activation)) =
                world.zip(active).ok_or_else(|| no_active_version(org, domain))?;
            return Ok((world.release(version)?, activation));
        }

        let version = Version(pinned);
        let is_active = active.is_some_and(|(active, _)| active == version);
        if !is_active && !self.may_pin {
            return Err(Reason::PinNotAllowed.because(
                "this key may use only the active version; leave world_model_version out, or use \
                 a key made with --allow-pin",
            ));
        }
        if !is_active && min_activation > 0 {
            return Err(Reason::BadRequest.because(format_args!(
                "version {version} is not active, so it cannot meet min_activation; send only one \
                 of the two"
            )));
        }
        let world = world.ok_or_else(|| {
            Reason::VersionNotFound.because(format_args!("{org}/{domain} has no versions"))
        })?;
        Ok((world.release(version)?, Activation(0)))
    }
}
