//! The token bucket, on a clock of our own.

use std::time::Duration;

use writ_api::{Bucket, Moment};
use writ_platform::limits::{BURST, PER_SECOND, Rate};

const START: Moment = Moment(1 << 40);

fn drain(bucket: &Bucket, now: Moment) -> usize {
    (0..1000).filter(|_| bucket.take(now).is_ok()).count()
}

#[test]
fn it_gives_its_burst_then_its_rate_and_saves_up_no_more_than_its_burst() {
    let bucket = Bucket::new(Rate { per_second: 10.0, burst: 5 });
    assert_eq!(drain(&bucket, START), 5);
    assert_eq!(bucket.take(START), Err(Duration::from_millis(100)));
    assert_eq!(bucket.take(START + Duration::from_millis(99)), Err(Duration::from_millis(1)));
    assert_eq!(drain(&bucket, START + Duration::from_millis(300)), 3);
    bucket.give_back();
    assert_eq!(drain(&bucket, START + Duration::from_millis(300)), 1);
    assert_eq!(drain(&bucket, START + Duration::from_secs(3600)), 5);
}

#[test]
fn threads_together_get_no_more_than_the_burst() {
    let bucket = Bucket::new(Rate { per_second: 1.0, burst: 2500 });
    let taken: usize = std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| drain(&bucket, START)));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(taken, 2500);
}

#[test]
fn the_extreme_settings_do_not_overflow() {
    for per_second in [*PER_SECOND.start(), *PER_SECOND.end()] {
        for (burst, given) in [(*BURST.start(), 1), (*BURST.end(), 1000)] {
            assert_eq!(drain(&Bucket::new(Rate { per_second, burst }), START), given);
        }
    }
}
