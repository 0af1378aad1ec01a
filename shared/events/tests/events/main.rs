//! The outbox on a real Postgres, under the faults that users of Postgres queues have met.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Runs each test, which takes a [`rig::Rig`], on a plain outbox and on a partitioned one.
macro_rules! on_both_forms {
    ($($test:ident),+ $(,)?) => {
        on_both_forms!(@form plain Plain $($test)+);
        on_both_forms!(@form partitioned Partitioned $($test)+);
    };
    (@form $module:ident $form:ident $($test:ident)+) => {
        mod $module {
            $(#[tokio::test]
            async fn $test() {
                super::$test(crate::rig::Rig::new(crate::rig::Form::$form).await).await;
            })+
        }
    };
}

mod rig;

mod access;
mod delivery;
mod failures;
mod generations;
mod listening;
mod partitions;
mod processes;
mod publishing;
mod retention;
mod scale;
mod telemetry;
mod urgency;
