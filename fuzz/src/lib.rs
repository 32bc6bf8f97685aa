//! What the fuzz targets share.

mod lengths;
mod ted;

use std::alloc::System;
use std::fmt::Debug;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use arbitrary::Arbitrary;
use cap::Cap;

pub use crate::lengths::{fill_lengths, records};
pub use crate::ted::check_ted;

/// Without a sanitizer, libFuzzer does not see a large allocation that is never touched.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, 512 << 20);

/// The bytes that are allocated now.
pub fn heap() -> usize {
    HEAP.allocated()
}

/// The time at which every script starts.
pub fn start() -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    *START
}

/// As `assert_eq!`, but NaN equals itself.
#[track_caller]
pub fn assert_same<T: Debug + PartialEq>(left: &T, right: &T) {
    if left != right {
        assert_eq!(format!("{left:?}"), format!("{right:?}"));
    }
}

/// Whatever decodes can be printed as JSON.
#[track_caller]
pub fn show(value: &impl serde::Serialize) {
    serde_json::to_writer(std::io::sink(), value).expect("it can be shown");
}

/// How a script lets time pass.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub enum Wait {
    Milliseconds(u16),
    Seconds(u16),
    UntilDeadline,
}

impl Wait {
    /// The time afterwards.
    pub fn after(self, now: Instant, deadline: Option<Instant>) -> Instant {
        match self {
            Self::Milliseconds(count) => now + Duration::from_millis(count.into()),
            Self::Seconds(count) => now + Duration::from_secs(count.into()),
            Self::UntilDeadline => deadline.map_or(now, |deadline| deadline.max(now)),
        }
    }
}

/// A deadline that stays in the past would make its owner spin.
#[track_caller]
pub fn assert_ahead(deadline: Option<Instant>, now: Instant) {
    assert!(deadline.is_none_or(|deadline| deadline > now), "the deadline does not move on");
}
