//! The CPU and memory that decisions cost, singly and in batches.

use super::{Contender, PAYMENTS, RULES, Under, one, take_turns};
use crate::report::{Report, Target};
use crate::servers::cerbos::{Cerbos, LARGEST_BATCH};
use crate::servers::empty;
use crate::servers::writ::{Writ, batch_calls, single_calls};
use crate::workload::Generator;
use crate::{Settings, usage};

const BATCH: usize = 100;

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let (rules, many_rules) = (generator.rules(RULES), generator.rules(10 * RULES));
    let payments = generator.payments(PAYMENTS);
    let calls = || single_calls("payments", &rules, &payments);

    let writ = Writ::start(1, &[]).await?;
    writ.release("payments", &rules).await?;
    let cerbos = Cerbos::start(&settings.peers, &rules).await?;
    let (floor, to_floor) = empty::start(calls(), &writ.key).await?;
    let (ours, theirs) = (Under::Writ(&writ), Under::Peer(&cerbos.server));

    let (to_writ, to_cerbos) =
        (writ.client(calls()).await?, cerbos.client(&rules, &payments, 1).await?);
    let singly = [
        Contender::single(ours, &to_writ),
        Contender::single(theirs, &to_cerbos),
        Contender::single(Under::Peer(&floor), &to_floor),
    ];
    let [single, peer, empty] = take_turns(settings, singly).await?;
    let memory = one(usage::peak_memory(writ.pod()?.pid)?);
    let peer_memory = one(usage::peak_memory(cerbos.server.pid())?);

    writ.release("large", &many_rules).await?;
    let to_large = writ.client(single_calls("large", &many_rules, &payments)).await?;
    let by_size = [Contender::single(ours, &to_writ), Contender::single(ours, &to_large)];
    let [small, large] = take_turns(settings, by_size).await?;

    let batches = writ.batch_client(batch_calls("payments", &rules, &payments, BATCH)).await?;
    let peer_batches = cerbos.client(&rules, &payments, LARGEST_BATCH).await?;
    let batched = [
        Contender::batched(ours, &batches),
        Contender::batched(theirs, &peer_batches),
        Contender::single(theirs, &to_cerbos),
    ];
    let [batch, peer_batch, peer_single] = take_turns(settings, batched).await?;

    let targets = [
        (
            "`Decide`: decisions per CPU-second, × Cerbos",
            peer.cpu.over(&single.cpu),
            Target::AtLeast(25.0),
        ),
        (
            "`Decide`: CPU, × an empty tonic handler",
            single.cpu.over(&empty.cpu),
            Target::AtMost(1.5),
        ),
        (
            "`DecideBatch` of 100: decisions per CPU-second, × Cerbos's single calls",
            peer_single.cpu.over(&batch.cpu),
            Target::AtLeast(100.0),
        ),
        ("500 rules: CPU, × 50 rules", large.cpu.over(&small.cpu), Target::AtMost(1.5)),
        ("A pod's peak memory, × Cerbos", memory.over(&peer_memory), Target::AtMost(0.5)),
    ];
    targets.iter().for_each(|(what, measured, target)| report.target(what, measured, *target));

    let contenders = [
        ("Writ `Decide`", &single),
        ("Writ `Decide`, 500 rules", &large),
        ("Writ, batches of 100", &batch),
        ("Cerbos", &peer),
        ("Cerbos, batches of 50, its largest", &peer_batch),
        ("Empty tonic handler", &empty),
    ];
    for (name, turns) in contenders {
        report.figure(&format!("{name}: µs of CPU a decision"), &turns.cpu);
    }
    for (name, turns) in [contenders[0], contenders[2], contenders[3]] {
        report.figure(&format!("{name}: decisions a second"), &turns.rate);
    }
    report.figure("A pod's peak memory, MiB", &memory);
    report.figure("Cerbos's peak memory, MiB", &peer_memory);
    Ok(())
}
