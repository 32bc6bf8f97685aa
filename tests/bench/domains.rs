//! A set-up across three domains beside one within a domain, in turns on the same clusters.

use std::time::{Duration, Instant};

use crate::sheet::{Sheet, percentile};
use crate::support::{Demo, gbps};

const ROUNDS: usize = 300;
/// So many times a one-domain set-up is the aim.
const ALLOWED: f64 = 4.0;
/// Lets the last request's reports and clearing reach every member.
const REST: Duration = Duration::from_millis(10);

const WITHIN: [[&str; 2]; 2] = [["Vigo", "Bilbao"], ["Coruna", "Valladolid"]];
const ACROSS: [[&str; 2]; 2] = [["Vigo", "Barcelona"], ["Coruna", "Murcia"]];

pub(crate) async fn run(runs: u64) {
    println!(
        "The median and p99 of {ROUNDS} set-ups of 100G, with signalling that takes no time\n"
    );
    let mut sheet = Sheet::default();
    for _ in 0..runs {
        let parent = Demo { quick_bfd: true, ..Demo::multi_domain() }.start().await;
        let (above, west) = (parent.pce(), parent.domain("west").pce());
        let mut samples = [const { Vec::new() }; 3];
        for round in 0..ROUNDS {
            let name = format!("s{round}");
            samples[0].push(timed(west.create(&name, WITHIN[round % 2], gbps(100))).await.0);
            west.delete(&name).await.expect("it is deleted");
            for (samples, pce) in samples[1..].iter_mut().zip([&above, &west]) {
                let (seconds, service) =
                    timed(pce.create_service(&name, ACROSS[round % 2], gbps(100))).await;
                assert_eq!(service.segments.len(), 3);
                samples.push(seconds);
                pce.delete_service(&name).await.expect("it is deleted");
            }
        }
        let titles =
            ["One domain", "Three, asked of the parent", "Three, asked of the first child"];
        for (title, samples) in titles.iter().zip(&samples) {
            sheet.seconds(title, percentile(samples, 50));
            sheet.seconds(&format!("{title}, p99"), percentile(samples, 99));
        }
        let [one, by_parent, by_child] = samples.map(|it| percentile(&it, 50));
        sheet.ratio("parent", ALLOWED * one / by_parent);
        sheet.ratio("child", ALLOWED * one / by_child);
    }
    sheet.print();
}

pub(crate) async fn timed<T>(request: impl Future<Output = Result<T, tonic::Status>>) -> (f64, T) {
    tokio::time::sleep(REST).await;
    let began = Instant::now();
    let answer = request.await.expect("a path");
    (began.elapsed().as_secs_f64(), answer)
}
