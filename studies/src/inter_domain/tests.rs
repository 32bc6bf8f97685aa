use super::*;

fn run(variant: PeeringVariant, erlang: f64) -> Run {
    Run {
        strategy: Strategy { variant, converters: 0, paths: 1, attempts: 1 },
        erlang,
        holding: Duration::from_secs(600),
        keepalive: Duration::from_secs(60),
        advert_interval: Duration::ZERO,
        requests: 2000,
        victim: 0,
        seed: 1,
    }
}

#[test]
fn a_generated_network_has_the_papers_counts() {
    for seed in 0..50 {
        let map = Map::generate(seed);
        assert_eq!((map.names.len(), map.links.len()), (28, 41));
        let configuration = map.configure(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        assert_eq!((configuration.sources.len(), configuration.destinations.len()), (18, 10));
        let mut border_nodes = configuration.links[..41].as_flattened().to_vec();
        border_nodes.sort_unstable();
        border_nodes.dedup();
        assert_eq!(border_nodes.len(), 82);
    }
}

/// With one link and one path, it is Erlang's loss system of 70 servers.
#[test]
fn two_domains_block_as_erlangs_formula_says() {
    let map = Map { names: vec!["a".into(), "b".into()], links: vec![([0, 1], 100.0)] };
    let expected =
        (1..=70).fold(1.0, |loss, servers| 75.0 * loss / (f64::from(servers) + 75.0 * loss));
    let tally = Run { requests: 12_000, ..run(PeeringVariant::Obgp, 75.0) }.measure(&map, || ());
    assert!((tally.blocking - expected).abs() < 0.025, "{tally:?} against {expected}");
}

#[test]
fn path_state_spares_messages_and_a_run_can_be_repeated() {
    let links = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 2]].map(|it| (it, 100.0));
    let map = Map { names: vec![String::new(); 5], links: links.into() };
    let [obgp, pvp, again] = [PeeringVariant::Obgp, PeeringVariant::Pvp2, PeeringVariant::Pvp2]
        .map(|it| Run { requests: 300, ..run(it, 40.0) }.measure(&map, || ()));
    assert_eq!(pvp, again);
    assert!(pvp.messages < obgp.messages && obgp.state_keepalives == 0.0, "{obgp:?} {pvp:?}");
    assert!(pvp.blocking == 0.0 && pvp.convergence > Duration::ZERO, "{pvp:?}");
}
