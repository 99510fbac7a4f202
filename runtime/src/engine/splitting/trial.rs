//! How a scheme did in a few repetitions, and which of two is the better.
//!
//! A poor scheme mostly gives too little, and now and then far too much. Its spread in a short
//! trial may look fine, but the mean of its logarithms is low, so that is compared first.

use std::sync::Arc;

use super::graph::Extent;
use super::importance::Ranking;
use super::scheme::Scheme;

pub const TRIAL_REPETITIONS: u64 = 16;
/// The relative variance of a repetition in a trial, and in the job. With the latter, 64 of them
/// are close to normal, and their interval is about 10% wide.
pub const TRIAL_VARIANCE: f64 = 0.5;
const FINAL_VARIANCE: f64 = 0.04;
/// A trial tends to miss some of the variance, so the job takes at least this many times its runs.
const LEAST_GROWTH: f64 = 4.0;
const MOST_REPETITION_WORK: f64 = (1 << 27) as f64;
/// A gap of this share between two trials may come from parts of the event that neither has seen often.
const UNSEEN: f64 = 0.1;
/// A trial that is not good may have found this many times too little.
const SHORTFALL: f64 = 100.0;
/// A failure mode with a smaller share gets no more of the pilot's work.
const NEGLIGIBLE: f64 = 0.01;

/// A scheme, and how it did.
pub struct Trial {
    pub scheme: Scheme,
    /// There are none if the survey never reached the goal.
    pub estimates: Option<Logarithms>,
    /// The weight that the survey's last round began with.
    pub last_weight: f64,
    /// As in [`Survey::lead`](super::survey::Survey::lead).
    pub lead: f64,
    pub is_late: bool,
    pub work_of_a_repetition: f64,
    pub is_slower_than_direct: bool,
}

/// The mean and the variance of the logarithms of some repetitions.
#[derive(Clone, Copy)]
pub struct Logarithms {
    mean: f64,
    variance: f64,
    has_hits: bool,
}

impl Trial {
    pub fn estimate(&self) -> f64 {
        self.estimates
            .map_or(0.0, |logarithms| libm::exp(logarithms.mean))
    }

    /// The most of the `total` that its failure mode is likely to have.
    fn most_share(&self, total: f64) -> f64 {
        let most = match self.estimates {
            Some(_) if self.is_good() => self.estimate(),
            Some(logarithms) if logarithms.has_hits => {
                SHORTFALL * libm::exp(logarithms.log_of_mean())
            }
            _ => SHORTFALL * self.last_weight,
        };
        if most < total { most / total } else { 1.0 }
    }

    pub fn is_negligible(&self, total: f64) -> bool {
        self.most_share(total) < NEGLIGIBLE
    }

    /// Gives the scheme more runs if it varies too much, and tells whether it did.
    pub fn try_to_grow(&mut self) -> bool {
        let varies = self
            .estimates
            .is_some_and(|one| one.variance > TRIAL_VARIANCE);
        let grows =
            varies && self.work_of_a_repetition * LEAST_GROWTH.powi(2) < MOST_REPETITION_WORK;
        if grows {
            grow(&mut self.scheme, LEAST_GROWTH);
        }
        grows
    }

    /// A mode that is a small part of the `total` may vary more.
    pub fn into_final_scheme(mut self, total: f64) -> Scheme {
        if let Some(Logarithms { variance, .. }) = self.estimates {
            let growth =
                (variance / FINAL_VARIANCE).max(LEAST_GROWTH) * self.most_share(total).sqrt();
            let affordable = MOST_REPETITION_WORK / self.work_of_a_repetition;
            grow(&mut self.scheme, growth.min(affordable));
        }
        self.scheme
    }

    pub fn is_good(&self) -> bool {
        self.estimates
            .is_some_and(|logarithms| logarithms.variance <= 2.0 * TRIAL_VARIANCE)
    }

    pub fn is_better_than(&self, other: &Trial) -> bool {
        let (Some(own), Some(theirs)) = (self.estimates, other.estimates) else {
            return self.estimates.is_some();
        };
        // No scheme is biased, so one that finds clearly more has seen what the other hides.
        if own.exceeds(theirs) || theirs.exceeds(own) {
            return own.exceeds(theirs);
        }
        let error = ((own.variance + theirs.variance) / TRIAL_REPETITIONS as f64).sqrt();
        if (own.mean - theirs.mean).abs() > UNSEEN + 3.0 * error {
            return own.mean > theirs.mean;
        }
        // A partial graph may be the cheaper for what it hides, so any gap counts against it.
        let partial = |trial: &Trial| match &trial.scheme.importance.ranking {
            Ranking::Graph(graph) if graph.extent == Extent::Partial => Some(Arc::as_ptr(graph)),
            _ => None,
        };
        if partial(self) != partial(other) && self.is_good() && other.is_good() {
            return own.log_of_mean() > theirs.log_of_mean();
        }
        let cost = |trial: &Trial, logarithms: Logarithms| {
            libm::expm1(logarithms.variance.max(FINAL_VARIANCE)) * trial.work_of_a_repetition
        };
        cost(self, own) < cost(other, theirs)
    }
}

impl Logarithms {
    /// A repetition that gave 0 counts as a hundredth of the mean.
    pub fn of(estimates: &[f64]) -> Self {
        let count = estimates.len() as f64;
        let least = estimates.iter().sum::<f64>() / count / 100.0;
        if least == 0.0 {
            return Logarithms {
                mean: libm::log(f64::MIN_POSITIVE),
                variance: libm::log(100.0).powi(2),
                has_hits: false,
            };
        }
        let logarithms = estimates.iter().map(|one| libm::log(one.max(least)));
        let mean = logarithms.clone().sum::<f64>() / count;
        let squares: f64 = logarithms.map(|one| (one - mean) * (one - mean)).sum();
        Logarithms {
            mean,
            variance: squares / (count - 1.0),
            has_hits: true,
        }
    }

    /// The one with the lower mean.
    pub fn lower(self, other: Logarithms) -> Logarithms {
        if self.log_of_mean() < other.log_of_mean() {
            self
        } else {
            other
        }
    }

    /// If the repetitions are log-normal.
    fn log_of_mean(self) -> f64 {
        self.mean + self.variance / 2.0
    }

    /// Whether its mean is above the other's by two standard errors.
    fn exceeds(self, other: Logarithms) -> bool {
        let squared_error = |one: Logarithms| {
            (one.variance + one.variance.powi(2) / 2.0) / TRIAL_REPETITIONS as f64
        };
        let error = (squared_error(self) + squared_error(other)).sqrt();
        self.log_of_mean() - other.log_of_mean() > UNSEEN + 2.0 * error
    }
}

fn grow(scheme: &mut Scheme, factor: f64) {
    for band in &mut scheme.bands {
        band.runs *= factor.max(1.0);
    }
}
