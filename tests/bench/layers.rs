//! Packet services across the five emulated domains, beside the lightpath under them alone.

use etalon_api::v1::{CreatePacketServiceRequest, DeletePacketServiceRequest};

use crate::domains::timed;
use crate::sheet::{Sheet, percentile};
use crate::support::{Demo, eventually, gbps};

const ROUNDS: usize = 200;
/// The name, the paper's time on real equipment, and our aim, in seconds.
const CASES: [(&str, f64, f64); 2] = [("first", 7.0, 0.1), ("groomed", 3.0, 0.03)];

pub(crate) async fn run(runs: u64) {
    println!(
        "The median and p99 of {ROUNDS} services from A2 to F3, with signalling that takes no time\n"
    );
    let mut sheet = Sheet::default();
    for _ in 0..runs {
        let cluster = Demo { quick_bfd: true, ..Demo::multi_layer() }.start().await;
        cluster.reconfigure("manager-1", |it| it["layers"]["hold_time"] = "0s".into()).await;
        eventually(async || Ok(cluster.client().layers().await?)).await;
        let (mut manager, pce, mut samples) =
            (cluster.manager(), cluster.pce(), [const { Vec::new() }; 3]);
        for _ in 0..ROUNDS {
            for (index, (name, ..)) in CASES.into_iter().enumerate() {
                let (source, destination, vlan) =
                    ("A/A2:1".into(), "F/F3:1".into(), Some(1 + index as u32));
                let wish = CreatePacketServiceRequest {
                    name: name.into(),
                    source,
                    destination,
                    rate_bps: 10_000_000_000,
                    vlan,
                };
                assert_eq!(cluster.emulator().lsps().await.len(), 3 * index);
                samples[index].push(timed(manager.create_packet_service(wish)).await.0);
            }
            for (name, ..) in CASES {
                manager
                    .delete_packet_service(DeletePacketServiceRequest { name: name.into() })
                    .await
                    .expect("it is deleted");
            }
            samples[2]
                .push(timed(pce.create_service("bare", ["Vigo", "Barcelona"], gbps(100))).await.0);
            pce.delete_service("bare").await.expect("it is deleted");
        }
        sheet.seconds("The lightpath alone", percentile(&samples[2], 50));
        for ((name, paper, aim), samples) in CASES.into_iter().zip(&samples) {
            sheet.seconds(&format!("The {name} service"), percentile(samples, 50));
            sheet.seconds(&format!("The {name} service, p99"), percentile(samples, 99));
            sheet.seconds(&format!("The {name} service, in the paper"), paper);
            sheet.ratio(name, aim / percentile(samples, 50));
        }
    }
    sheet.print();
}
