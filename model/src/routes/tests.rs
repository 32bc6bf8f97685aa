use bytes::BytesMut;
use etalon_api::parcel;
use etalon_bgp_ls::{self as bgp, Family, Update};
use etalon_pcep::{Enterprise, Message};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use prost::Message as _;

use super::*;

fn dense(states: &[(u8, u32)]) -> Profile {
    let units = (-5..).zip(states);
    Profile::new(units.map(|(at, &(enaw, cost))| (at..at + 1, State { enaw, cost })))
}

fn states() -> impl Strategy<Value = Vec<(u8, u32)>> {
    prop::collection::vec((0..3_u8, 0..2_u32), 24)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_profile_agrees_with_a_plain_list(a in states(), b in states(), width in 1..5_usize) {
        let sum = dense(&a).zip(&dense(&b), |a, b| State::free_on(a.enaw + b.enaw));
        prop_assert_eq!(sum, dense(&Vec::from_iter(a.iter().zip(&b).map(|(a, b)| (a.0 + b.0, 0)))));

        let worst = |slot: &[(u8, u32)]| State {
            enaw: slot.iter().map(|it| it.0).min().unwrap(),
            cost: slot.iter().map(|it| it.1).max().unwrap(),
        };
        let slots = (-5..).zip(a.windows(width).map(worst)).filter(|(_, it)| it.enaw > 0);
        prop_assert_eq!(dense(&a).best_slot(width as u32), slots.min_by_key(|(_, it)| it.rank()));
        prop_assert_eq!(Profile::read(&(&dense(&a)).into()), Some(dense(&a)));
    }
}

/// One with as much of everything as can be sent.
fn largest(node: u32) -> Route {
    let runs = (-100..150).map(|at| (at * 100..at * 100 + 30, State { enaw: 200, cost: u32::MAX }));
    let wear = Wear { km: 1.0, noise: 1.0, dispersion_ps_nm: 1.0, pmd_ps2: f32::INFINITY };
    let path: Arc<[u32]> = (0..MAX_PATH as u32).map(|it| u32::MAX - it).collect();
    Route {
        key: Key { destination: Destination { domain: path[MAX_PATH - 1], node }, entry: 1, path },
        name: "n".repeat(255).into(),
        domain: "d".repeat(63).into(),
        profile: Profile::new(runs).abridged(),
        budgets: (200..232).map(|mode| Budget { mode, wear }).collect(),
    }
}

fn carried(update: Update) -> Update {
    let mut bytes = BytesMut::new();
    bgp::Message::Update(update).encode(&mut bytes).unwrap();
    let Ok(bgp::Message::Update(update)) = bgp::Message::decode(&bytes) else { panic!() };
    update
}

#[test]
fn the_largest_routes_get_through_both_protocols() {
    let announced = (1..40).map(|it| Change::Announce(largest(it).into()));
    let changes =
        Vec::from_iter(announced.chain((40..99).map(|it| Change::Withdraw(largest(it).key))));
    let heard = updates(u32::MAX, changes.clone()).into_iter();
    let heard = heard.flat_map(|it| read_update(&carried(it), u32::MAX).unwrap().unwrap());
    assert_eq!(Vec::from_iter(heard), changes);
    assert_eq!(read_update(&carried(end_of_rib()), 1), Ok(None));

    let notice = Notice { neighbour: u32::MAX, changes: changes.clone(), ..Notice::default() };
    let heard = notice.into_messages(Enterprise::default()).into_iter().flat_map(|it| {
        let message = Message::decode(&it.to_bytes().unwrap()).unwrap();
        Notice::read(&message.into_notifications()[0]).unwrap().changes
    });
    assert_eq!(Vec::from_iter(heard), changes);
}

#[test]
fn what_is_malformed_is_named() {
    let profile = parcel::Profile {
        gaps: vec![-4, 2],
        lengths: vec![2, 2],
        counts: vec![1, 2],
        costs: vec![0, 0],
    };
    let (path, name, domain) = (vec![7, 8], "A".into(), "a".into());
    let sound = parcel::Route { path, name, domain, profile: Some(profile), ..Default::default() };
    let read =
        |nlris: &[u8]| read_update(&Update::announce_opaque(Family::OPTICAL_ROUTES, 7, nlris), 7);
    let nlri = sound.encode_length_delimited_to_vec();
    assert_eq!(read(&nlri).unwrap().unwrap().len(), 1);
    (1..nlri.len()).for_each(|end| assert!(read(&nlri[..end]).is_err()));

    type Spoil = fn(&mut parcel::Route, &mut parcel::Profile);
    let faults: [(Spoil, &str); 9] = [
        (|it, _| it.path.clear(), "does not begin"),
        (|it, _| it.path = vec![7; 33], "too long"),
        (|it, _| it.domain = "a/b".into(), "bad name"),
        (|_, it| it.costs.clear(), "bad path state"),
        (|_, it| it.gaps[1] = -1, "bad path state"),
        (|_, it| it.lengths[1] = u32::MAX, "bad path state"),
        (|_, it| it.counts[0] = 256, "bad path state"),
        (|it, _| it.budgets.push(parcel::Budget { mode: 256, wear: None }), "bad budget"),
        (
            |it, _| {
                it.budgets.push(parcel::Budget {
                    mode: 1,
                    wear: Some(parcel::Wear { km: f32::NAN, ..Default::default() }),
                })
            },
            "bad budget",
        ),
    ];
    for (spoil, words) in faults {
        let (mut route, mut profile) = (sound.clone(), sound.profile.clone().unwrap());
        spoil(&mut route, &mut profile);
        route.profile = Some(profile);
        let fault = read(&route.encode_length_delimited_to_vec()).unwrap_err();
        assert!(fault.contains(words), "{fault}");
    }
}
