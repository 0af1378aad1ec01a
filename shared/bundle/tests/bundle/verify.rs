use std::collections::BTreeMap;

use writ_bundle::{
    Approval, ApprovedVersion, ApproverKey, ContentHash, Statement, VerifyError, Version, WorldId,
};

use crate::sample;

/// Version 1 of `world`, where `action` is the sample bundle.
fn check(
    world: &WorldId,
    action: &str,
    sign: impl Fn(Statement<'_>) -> Approval,
) -> Result<ApprovedVersion, VerifyError> {
    let actions =
        BTreeMap::from([(action.to_owned(), ContentHash::of(&sample::bundle().encode()))]);
    let statement = Statement { world, version: Version(1), actions: &actions };
    ApprovedVersion::check(&statement, &[sign(statement)], &sample::key().public_key().into())
}

fn approved(world: &str, action: &str) -> ApprovedVersion {
    check(&world.parse().unwrap(), action, |statement| sample::key().sign(&statement)).unwrap()
}

#[test]
fn only_the_signed_bytes_are_verified() {
    let version = approved("acme/payments", "release");
    let mut bytes = sample::bundle().encode();
    assert_eq!(version.verify("release", &bytes).unwrap().hash(), ContentHash::of(&bytes));
    assert_eq!(version.verify("refund", &bytes).unwrap_err(), VerifyError::UnknownAction);
    bytes[40] ^= 1;
    assert!(matches!(version.verify("release", &bytes), Err(VerifyError::WrongHash { .. })));
}

#[test]
fn a_signed_bundle_of_another_org_domain_or_action_is_refused() {
    for (world, action) in
        [("other/payments", "release"), ("acme/other", "release"), ("acme/payments", "refund")]
    {
        let verified = approved(world, action).verify(action, &sample::bundle().encode());
        assert!(matches!(verified, Err(VerifyError::WrongIdentity { .. })), "{world} {action}");
    }
}

#[test]
fn an_untrusted_signer_or_a_signature_on_something_else_approves_nothing() {
    let (key, other_world) = (sample::key(), "acme/other".parse().unwrap());
    let refusals = [
        check(&sample::world(), "release", |it| ApproverKey::generate().sign(&it)),
        check(&sample::world(), "release", |it| key.sign(&Statement { version: Version(2), ..it })),
        check(&sample::world(), "release", |it| key.sign(&Statement { world: &other_world, ..it })),
        check(&sample::world(), "release", |it| key.sign(&Statement { actions: &[].into(), ..it })),
    ];
    for refusal in refusals {
        assert_eq!(refusal.unwrap_err(), VerifyError::NotApproved);
    }
}

#[test]
fn an_approval_of_a_newer_format_is_reported_as_newer() {
    let format = "writ-approval-v2".to_owned();
    let newer = |it: Statement<'_>| Approval { format: format.clone(), ..sample::key().sign(&it) };
    let refusal = check(&sample::world(), "release", newer).unwrap_err();
    assert_eq!(refusal, VerifyError::NewerApproval(format));
}
