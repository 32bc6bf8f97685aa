//! A mean, from independent runs.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

/// The mean of the runs, and how far to trust it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// Not below 0.
    pub mean: f64,
    /// The ends of the 95 % confidence interval, by Student's t. One run gives none.
    pub interval: Option<(f64, f64)>,
}

impl Estimate {
    /// From each run's own share, of which there is at least one.
    pub fn new(shares: &[f64]) -> Self {
        let Self { mean, interval } = Self::of_amounts(shares);
        Self { mean, interval: interval.map(|(low, high)| (low, high.min(1.0))) }
    }

    /// The same for what may be above 1.
    pub fn of_amounts(amounts: &[f64]) -> Self {
        let (mean, runs) = (amounts.mean(), amounts.len() as f64);
        let interval = StudentsT::new(0.0, 1.0, runs - 1.0).ok().map(|distribution| {
            let margin = distribution.inverse_cdf(0.975) * amounts.std_dev() / runs.sqrt();
            ((mean - margin).max(0.0), mean + margin)
        });
        Self { mean, interval }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        // The standard error is 0.01 / sqrt(3), and t is 4.303 for two degrees of freedom.
        let Estimate { mean, interval } = Estimate::new(&[0.04, 0.05, 0.06]);
        let (low, high) = interval.unwrap();
        for (ours, expected) in [(mean, 0.05), (low, 0.02516), (high, 0.07484)] {
            assert!((ours - expected).abs() < 1e-5, "{ours}");
        }
    }

    #[test]
    fn it_stays_between_never_and_always() {
        assert_eq!(Estimate::new(&[0.0, 1.0]).interval, Some((0.0, 1.0)));
        assert_eq!(Estimate::new(&[0.0, 0.0]).interval, Some((0.0, 0.0)));
    }

    #[test]
    fn one_run_has_no_interval() {
        assert_eq!(Estimate::new(&[0.25]), Estimate { mean: 0.25, interval: None });
    }
}
