//! What the manager remembers: all that it cannot observe.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, SystemTime};

use anyhow::{Context, anyhow, ensure};
use etalon_api::v1;
use etalon_runtime::incidents::{FAILOVER, timestamp};
use etalon_runtime::settings::Settings;
use serde::{Deserialize, Serialize};

use crate::cloud::Labels;
use crate::name::ReplicaName;
use crate::sites::Sites;
use crate::spec::{GroupSpec, Scaling, Spec, Template};
use crate::tokens::Tokens;

const FORMAT: u64 = 1;
const KEPT_EVENTS: usize = 200;
const MAX_MESSAGE: usize = 1000;
const SAME_FAILOVER: Duration = Duration::from_secs(1);

/// One JSON document, in either store and in a backup.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    format: u64,
    /// Absent until an operator has said what should run.
    pub(crate) groups: Option<BTreeMap<String, Group>>,
    /// Replicas up to this number may have been launched.
    pub(crate) last_number: u64,
    /// Whether every cloud has been listed, and so cannot have a greater number.
    pub(crate) is_surveyed: bool,
    /// Those that a cloud may have been asked for, and has not listed yet.
    pub(crate) launches: BTreeMap<ReplicaName, Launch>,
    /// Those that an operator wants replaced.
    pub(crate) retiring: BTreeSet<ReplicaName>,
    /// Those that have been ready, and so are not silent for still booting.
    pub(crate) established: BTreeSet<ReplicaName>,
    pub(crate) events: VecDeque<Event>,
    #[serde(default, skip_serializing_if = "Tokens::is_empty")]
    pub(crate) tokens: Tokens,
    #[serde(default, skip_serializing_if = "Sites::is_empty")]
    pub(crate) sites: Sites,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) template: Template,
    /// What to go back to, during an upgrade.
    pub(crate) fallback: Option<Template>,
    pub(crate) count: u32,
    pub(crate) scaling: Option<Scaling>,
    /// Why the last upgrade was undone.
    pub(crate) rolled_back: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Launch {
    pub(crate) cloud: String,
    pub(crate) labels: Labels,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Event {
    pub(crate) number: u64,
    time: String,
    kind: String,
    subject: String,
    message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seconds: Option<f64>,
}

impl Default for State {
    fn default() -> Self {
        let (groups, is_surveyed, launches, retiring, established, events) = Default::default();
        Self {
            format: FORMAT,
            groups,
            last_number: 0,
            is_surveyed,
            launches,
            retiring,
            established,
            events,
            tokens: Tokens::default(),
            sites: Sites::new(),
        }
    }
}

impl State {
    pub(crate) fn from_json(bytes: &[u8]) -> anyhow::Result<Self> {
        let document: serde_json::Value = serde_json::from_slice(bytes).context("it is damaged")?;
        let format = document["format"].as_u64().context("it has no format version")?;
        ensure!(
            format == FORMAT,
            "it has format {format} and this manager knows {FORMAT}: run the newer manager that wrote it"
        );
        let state = Self::deserialize(document).context("it is damaged")?;
        let mut undone = state.groups.clone().unwrap_or_default();
        for group in undone.values_mut() {
            group.fallback.take().into_iter().for_each(|it| group.template = it);
        }
        for groups in state.groups.iter().chain([&undone]) {
            let checked = spec_of(groups).and_then(|it| it.check().map_err(|why| why.to_string()));
            checked.map_err(|why| anyhow!("it is damaged: {why}"))?;
        }
        let fits = |it: &Group| it.scaling.is_none_or(|to| (to.min..=to.max).contains(&it.count));
        ensure!(state.groups.iter().flatten().all(|(_, it)| fits(it)), "it is damaged: a count");
        Ok(state)
    }

    pub(crate) fn to_json(&self) -> anyhow::Result<String> {
        Ok(serde_json::to_string(self)?)
    }

    pub(crate) fn to_backup(&self) -> anyhow::Result<String> {
        Self { tokens: Tokens::default(), ..self.clone() }.to_json()
    }

    pub(crate) fn last_event(&self) -> u64 {
        self.events.back().map_or(0, |it| it.number)
    }

    /// The links whose latest event is a cut, unless this is a new store.
    pub(crate) fn open_cuts(&self) -> Option<BTreeSet<String>> {
        let changes = self.events.iter().filter(|it| matches!(&*it.kind, "cut" | "mended"));
        let mut latest = BTreeMap::from_iter(changes.map(|it| (it.subject.clone(), &*it.kind)));
        latest.retain(|_, kind| *kind == "cut");
        (!self.events.is_empty()).then(|| latest.into_keys().collect())
    }

    /// Adds to the events, and to the log.
    pub(crate) fn record(&mut self, kind: &str, subject: impl ToString, message: &str) {
        let (time, subject) = (timestamp(SystemTime::now()), subject.to_string());
        self.add(v1::Event {
            time,
            kind: kind.into(),
            subject,
            message: message.into(),
            ..Default::default()
        });
    }

    /// Adds what a member has told of, unless an earlier leader or another member has done so.
    ///
    /// Each replica tells of a reflector's failover, which has lasted until the last had done.
    pub(crate) fn adopt(&mut self, told: v1::Event) {
        let time = |text: &str| humantime::parse_rfc3339(text).unwrap_or(SystemTime::UNIX_EPOCH);
        let is_same = |it: &&mut Event| {
            let (a, b) = (time(&it.time), time(&told.time));
            let apart = a.max(b).duration_since(a.min(b)).unwrap_or_default();
            (&it.kind, &it.subject) == (&told.kind, &told.subject)
                && (apart.is_zero()
                    || [FAILOVER, "outage"].contains(&&*it.kind) && apart < SAME_FAILOVER)
        };
        let is_forgotten = self.events.len() == KEPT_EVENTS && self.events[0].time > told.time;
        match self.events.iter_mut().find(is_same) {
            Some(known) if told.seconds > known.seconds => known.seconds = told.seconds,
            None if !is_forgotten => self.add(told),
            _ => {}
        }
    }

    fn add(&mut self, v1::Event { time, kind, subject, message, seconds, .. }: v1::Event) {
        let [time, kind, subject, message] =
            [time, kind, subject, message].map(|it| format!("{it:.MAX_MESSAGE$}"));
        tracing::info!(subject, detail = message, seconds, "{kind}");
        let (number, seconds) =
            (self.last_event().saturating_add(1), seconds.filter(|it| it.is_finite()));
        self.events.push_back(Event { number, time, kind, subject, message, seconds });
        self.events.drain(..self.events.len().saturating_sub(KEPT_EVENTS));
    }
}

impl Group {
    /// What becomes of a group, if there is one, when `wanted` is applied.
    pub(crate) fn follow(old: Option<Self>, wanted: &GroupSpec) -> Self {
        let (template, scaling) = (wanted.template(), wanted.scaling);
        let present = old.as_ref().map_or(0, |old| old.count);
        let count = scaling.map(|it| present.clamp(it.min, it.max)).or(wanted.count).unwrap_or(0);
        // In the middle of an upgrade, the last that worked is the one before.
        let fallback = old.map(|old| old.fallback.unwrap_or(old.template));
        let fallback = fallback.filter(|it| *it != template);
        Self { template, fallback, count, scaling, rolled_back: None }
    }
}

pub(crate) fn spec_of<'a>(
    groups: impl IntoIterator<Item = (&'a String, &'a Group)>,
) -> Result<Spec, String> {
    let spec = |(name, it): (&String, &Group)| {
        Ok((name.clone(), GroupSpec::new(it.template.clone(), it.count, it.scaling)?))
    };
    Ok(Spec { groups: groups.into_iter().map(spec).collect::<Result<_, String>>()? })
}

impl From<Event> for v1::Event {
    fn from(Event { number, time, kind, subject, message, seconds }: Event) -> Self {
        Self { number, time, kind, subject, message, seconds }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT_1: &str = r#"{"format":1,"groups":{"main":{"template":{"cloud":"lab",
        "image":"two","flavor":"small","zones":["az1"],"settings":"asn = 7\n"},"fallback":{
        "cloud":"lab","image":"one","flavor":"small","zones":[],"settings":""},"count":2,
        "scaling":{"min":1,"max":3,"requests_per_second":9.0},"rolled_back":null}},"last_number":4,
        "is_surveyed":true,
        "launches":{"4":{"cloud":"lab","labels":{"group":"main","generation":"0"}}},"retiring":[1],
        "established":[1],
        "events":[{"number":7,"time":"t","kind":"k","subject":"s","message":"m"}],"tokens":{
        "ci":{"fingerprint":"00","for_replicas":"01","role":"viewer","expires":"2030","creator":"admin"}}}"#;

    #[test]
    fn format_1_opens_whole_and_a_later_or_damaged_one_is_refused() {
        let state = State::from_json(FORMAT_1.as_bytes()).unwrap();
        assert_eq!(state.to_json().unwrap(), FORMAT_1.replace("\n        ", ""));
        for (good, bad, why) in [
            (r#""format":1"#, r#""format":2"#, "newer manager"),
            (r#""count":2"#, r#""count":900"#, "damaged"),
            (r#""min":1"#, r#""min":5"#, "damaged"),
            ("asn = 7", "asn", "damaged"),
            (r#""settings":"""#, r#""settings":"inventory = 'secret'""#, "damaged"),
            ("}}}", "", "damaged"),
        ] {
            let error = State::from_json(FORMAT_1.replace(good, bad).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(why), "{error}");
        }
    }

    #[test]
    fn a_failover_that_several_tell_of_counts_once_and_lasts_the_longest() {
        let mut state = State::default();
        for (second, seconds) in
            [("00.100", 0.1), ("00.300", 0.3), ("00.100", 0.1), ("09.000", 0.2)]
        {
            let (time, kind) = (format!("2026-01-01T00:00:{second}Z"), FAILOVER.into());
            state.adopt(v1::Event { time, kind, seconds: Some(seconds), ..Default::default() });
        }
        let state = State::from_json(state.to_json().unwrap().as_bytes()).unwrap();
        assert_eq!(
            Vec::from_iter(state.events.iter().map(|it| it.seconds)),
            [Some(0.3), Some(0.2)]
        );
    }

    #[test]
    fn an_upgrade_that_overtakes_another_falls_back_on_what_last_worked() {
        let wanted = |image: &str| {
            GroupSpec::new(Template { image: image.into(), ..Template::default() }, 2, None)
                .unwrap()
        };
        let mut group = None;
        for (image, fallback) in
            [("a", None), ("a", None), ("b", Some("a")), ("c", Some("a")), ("a", None)]
        {
            let next = Group::follow(group, &wanted(image));
            assert_eq!(next.fallback.as_ref().map(|it| &*it.image), fallback, "{image}");
            group = Some(next);
        }
    }
}
