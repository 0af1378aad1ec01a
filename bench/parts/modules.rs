//! One pod that serves many orgs, each action with rules of its own.

use super::{Contender, PAYMENTS, RULES, Under, one, take_turns};
use crate::load::Call;
use crate::report::{Report, Target};
use crate::servers::writ::{Writ, request, single_calls};
use crate::workload::{Generator, Rules, writ_world};
use crate::{Settings, usage};

const ORGS: usize = 100;
const ACTIONS: usize = 50;
const MODULES: usize = ORGS * ACTIONS;

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let rules: Vec<Rules> = (0..MODULES).map(|_| generator.rules(RULES)).collect();
    let payments = generator.payments(PAYMENTS);
    let org = |module: usize| format!("org-{}", module / ACTIONS);
    let actions: Vec<String> = (0..ACTIONS).map(|number| format!("action-{number}")).collect();

    let writ = Writ::start(1, &[]).await?;
    for (number, rules) in rules.chunks(ACTIONS).enumerate() {
        let named: Vec<_> = actions.iter().map(String::as_str).zip(rules).collect();
        writ.publish(&writ_world(&org(number * ACTIONS), "payments", &named), &["--activate"])
            .await?;
    }
    writ.release("payments", &rules[0]).await?;

    let call = |module: usize, payment| {
        let request = request(&org(module), "payments", &actions[module % ACTIONS], payment);
        Call::new(&request, vec![rules[module].blocking(payment)])
    };
    let each_once = (0..MODULES).map(|module| call(module, &payments[module]));
    writ.client(each_once.collect()).await?.once_through().await?;
    let at_random = payments.iter().map(|payment| call(generator.below(MODULES), payment));
    let to_many = writ.client(at_random.collect()).await?;
    let to_one = writ.client(single_calls("payments", &rules[0], &payments)).await?;

    let contenders =
        [&to_many, &to_one].map(|client| Contender::single(Under::Writ(&writ), client));
    let [many, single] = take_turns(settings, contenders).await?;
    let pod = writ.pod()?.pid;
    let what = |figure: &str| format!("5,000 modules of 100 orgs: {figure}");
    report.target(&what("CPU, × one module"), &many.cpu.over(&single.cpu), Target::AtMost(1.5));
    report.target(&what("peak memory, MiB"), &one(usage::peak_memory(pod)?), Target::AtMost(400.0));
    report.target(&what("open files"), &one(usage::descriptors(pod)?), Target::AtMost(1024.0));
    report.figure(&what("µs of CPU a decision"), &many.cpu);
    Ok(())
}
