//! Metrics and traces.

use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Instrument;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use writ_testkit::eventually;

use crate::rig::{Act, FIRST, Form, Note, Reply, Rig, ms};

on_both_forms!(the_gauges_follow_the_queue_up_and_back_to_zero);

async fn the_gauges_follow_the_queue_up_and_back_to_zero(mut rig: Rig) {
    let by_type = |name| format!("writ_outbox_{name}{{event_type=\"test.note\"}}");
    let by_handler = |name| format!("writ_outbox_{name}{{handler=\"{FIRST}\"}}");
    let by_result =
        |result| format!("writ_outbox_deliveries_total{{handler=\"{FIRST}\",result=\"{result}\"}}");
    let ages = [by_type("oldest_event_age_seconds"), by_handler("oldest_delivery_age_seconds")];

    rig.publish(&[Note::new(1, Act::Succeed), Note::new(2, Act::FailInSql)]).await;
    rig.sql("UPDATE core.outbox SET occurred_at = occurred_at - interval '1 hour'").await;
    rig.outbox.outbox_poll = ms(20);
    let _relays = rig.relays();
    rig.until_metric(&by_handler("pending_deliveries"), 2.0).await;
    rig.until_metric(&by_type("pending_events"), 2.0).await;
    assert!(ages.iter().all(|age| rig.metric(age) >= Some(3600.0)));

    let _consumer = rig.consumer(&[FIRST]);
    rig.until_metric(&by_type("dead_letters"), 1.0).await;
    for series in ages.iter().chain(&[by_type("pending_events"), by_handler("pending_deliveries")])
    {
        rig.until_metric(series, 0.0).await;
    }
    for (result, count) in
        [("handled", 1.0), ("duplicate", 0.0), ("retry", 4.0), ("dead_letter", 1.0)]
    {
        rig.until_metric(&by_result(result), count).await;
    }
    rig.until_metric(&by_type("routed_total"), 2.0).await;
    assert!(rig.metric(&by_handler("ack_seconds_sum")) >= Some(3600.0));
    eventually("the table is measured", async || rig.metric("writ_outbox_size_bytes") > Some(0.0))
        .await;
    assert_eq!(rig.metric("writ_outbox_partitioned"), Some((rig.form == Form::Partitioned).into()));
    assert!(rig.metric("writ_notification_queue_usage_ratio").is_some_and(|used| used < 0.25));
}

#[tokio::test]
async fn a_handler_continues_the_trace_of_its_events_producer() {
    let tracer = SdkTracerProvider::builder().build().tracer("test");
    let ours = tracing_subscriber::filter::filter_fn(|site| site.is_span());
    let layer = tracing_opentelemetry::layer().with_tracer(tracer);
    tracing_subscriber::registry().with(ours).with(layer).init();
    let rig = Rig::new(Form::Plain).await;
    let mut produced = Vec::new();
    for number in 0..2 {
        let notes = Note::plain([number]);
        let id = rig.publish(&notes).instrument(tracing::info_span!("producer")).await[0];
        produced.push(rig.event(id).await.trace_context.unwrap());
    }
    rig.publish(&Note::plain([2])).await;
    rig.sql("UPDATE core.outbox SET trace_context = 'nonsense' WHERE trace_context IS NULL").await;
    rig.drain(&[FIRST]).await;

    let handled = sqlx::query_scalar("SELECT trace FROM test.effects ORDER BY number");
    let handled: Vec<String> = handled.fetch_all(&rig.owner).await.unwrap();
    let trace_id = |traceparent: &String| traceparent.split('-').nth(1).unwrap().to_owned();
    assert_eq!(handled.len(), 3);
    assert_ne!(trace_id(&produced[0]), trace_id(&produced[1]));
    for (producer, handler) in produced.iter().zip(&handled) {
        assert_eq!(trace_id(producer), trace_id(handler));
        assert_ne!(producer, handler, "the handler has a span of its own");
    }
}

#[tokio::test]
async fn with_no_relay_a_consumer_still_reports_the_lag_of_its_contexts_events() {
    let rig = Rig::new(Form::Plain).await;
    writ_events::publish(&mut rig.owner.acquire().await.unwrap(), &Reply {}).await.unwrap();
    let _consumer = rig.consumer(&[FIRST]);
    let age =
        |of| rig.metric(&format!("writ_outbox_oldest_event_age_seconds{{event_type=\"{of}\"}}"));
    eventually("the lag shows", async || age("test.reply") > Some(0.0)).await;
    assert_eq!(age("test.note"), None, "it cannot see these, so it must not report them as 0");
}
