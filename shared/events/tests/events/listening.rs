//! Events arrive whatever becomes of the listener, and it heals.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::postgres::PgSslMode;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use writ_events::{Connections, Listener};
use writ_testkit::{DEADLINE, Proxy, eventually};

use crate::rig::{Daemons, FIRST, Form, Note, Rig, ms};

on_both_forms!(
    a_listener_that_is_reset_drains_what_it_missed,
    a_listener_that_goes_silent_is_found_out_and_replaced,
    behind_a_pooler_that_drops_listen_polling_delivers,
);

/// Two relays and two consumers, whose listeners alone go by way of `port`.
fn start_listening_through(rig: &Rig, port: u16) -> Daemons {
    let listen = rig.db.owner_options().port(port).ssl_mode(PgSslMode::Disable);
    let through = |role| Connections { listen: listen.clone(), ..rig.connections(role) };
    let mut daemons = Daemons::default();
    for _ in 0..2 {
        daemons.relay(rig, through("writ_relay"));
        daemons.consumer(rig, through("writ_platform"), &[FIRST]);
    }
    daemons
}

async fn until_up(rig: &Rig) {
    for name in ["relay", "platform"] {
        rig.until_metric(&format!("writ_listener_up{{listener=\"{name}\"}}"), 1.0).await;
    }
}

async fn until_down(rig: &Rig) {
    for name in ["relay", "platform"] {
        let failures = format!("writ_listener_failures_total{{listener=\"{name}\"}}");
        eventually("the listeners have failed", async || rig.metric(&failures) >= Some(2.0)).await;
        rig.until_metric(&format!("writ_listener_up{{listener=\"{name}\"}}"), 0.0).await;
    }
}

async fn a_listener_that_is_reset_drains_what_it_missed(rig: Rig) {
    let proxy = Proxy::to(rig.db.address()).await;
    let _daemons = start_listening_through(&rig, proxy.address().port());
    until_up(&rig).await;

    proxy.cut();
    until_down(&rig).await;
    rig.publish(&Note::plain([1])).await;
    proxy.heal();

    // Nobody polls, and nobody heard of this event.
    assert_eq!(rig.settled().await, (1, 0));
    until_up(&rig).await;
}

async fn a_listener_that_goes_silent_is_found_out_and_replaced(mut rig: Rig) {
    rig.outbox.listener_ping = ms(200);
    let proxy = Proxy::to(rig.db.address()).await;
    let _daemons = start_listening_through(&rig, proxy.address().port());
    until_up(&rig).await;

    proxy.black_hole();
    rig.publish(&Note::plain([1])).await;
    until_down(&rig).await;
    proxy.heal();

    assert_eq!(rig.settled().await, (1, 0));
    until_up(&rig).await;
}

async fn behind_a_pooler_that_drops_listen_polling_delivers(mut rig: Rig) {
    (rig.outbox.listener_ping, rig.outbox.outbox_poll) = (ms(200), ms(100));
    let dropping = Arc::new(AtomicBool::new(true));
    let _daemons = start_listening_through(&rig, pooler(&rig, dropping.clone()).await);
    until_down(&rig).await;

    rig.publish(&Note::plain([1])).await;
    assert_eq!(rig.settled().await, (1, 0));
    assert_eq!(rig.metric(r#"writ_listener_up{listener="relay"}"#), Some(0.0));

    dropping.store(false, Ordering::Relaxed);
    until_up(&rig).await;
}

/// Passes on all that Postgres says but notifications, as a pooler in transaction mode does.
async fn pooler(rig: &Rig, dropping: Arc<AtomicBool>) -> u16 {
    const NOTIFICATION: u8 = b'A';
    let entrance = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let (port, postgres) = (entrance.local_addr().unwrap().port(), rig.db.address());
    tokio::spawn(async move {
        while let Ok((client, _)) = entrance.accept().await {
            let server = TcpStream::connect(postgres).await.unwrap();
            client.set_nodelay(true).unwrap();
            let (mut from_client, mut to_client) = client.into_split();
            let (mut from_server, mut to_server) = server.into_split();
            let dropping = dropping.clone();
            tokio::spawn(async move { tokio::io::copy(&mut from_client, &mut to_server).await });
            tokio::spawn(async move {
                while let Ok(kind) = from_server.read_u8().await {
                    let length = from_server.read_u32().await?;
                    let mut body = vec![0; length as usize - 4];
                    from_server.read_exact(&mut body).await?;
                    if kind != NOTIFICATION || !dropping.load(Ordering::Relaxed) {
                        let message = [&[kind][..], &length.to_be_bytes(), &body].concat();
                        to_client.write_all(&message).await?;
                    }
                }
                std::io::Result::Ok(())
            });
        }
    });
    port
}

#[tokio::test]
async fn a_listener_wakes_its_user_on_subscribing_and_on_each_notification() {
    let rig = Rig::new(Form::Plain).await;
    let (options, pool) = (rig.db.owner_options(), rig.db.pool("writ_api"));
    let mut listener = Listener::start("test", "news", options, pool, DEADLINE);
    tokio::time::timeout(DEADLINE, listener.woken()).await.unwrap();
    eventually("it has heard its ping", async || listener.is_up()).await;
    assert!(futures::poll!(Box::pin(listener.woken())).is_pending(), "a ping is no news");

    rig.sql("NOTIFY news").await;
    tokio::time::timeout(DEADLINE, listener.woken()).await.unwrap();
}
