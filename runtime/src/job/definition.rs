//! What a job is, and the experiment at each point of its sweep.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::coordinates::PointCoordinates;
use super::per_run::PerRunExperiment;
use super::stop::StopRequest;
use super::sweep::Sweep;
use crate::error::Error;
use crate::results::Coordinate;
use crate::sampling::{Engine, Experiment, Setup, Study};
use crate::settings::{Settings, check_parameter};

#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub study: &'a dyn Study,
    pub settings: &'a Settings,
    pub sweep: &'a Sweep,
    /// Every point of the sweep has the same, so that their differences show less noise.
    pub seed: u64,
    pub stop: &'a StopRequest,
}

impl Job<'_> {
    /// `None` leaves the choice to the study.
    pub fn engine(&self) -> Option<Engine> {
        // The direct engine keeps the two runs of a pair together when their rates differ a little.
        // Two tables may lay the same moves out quite differently.
        self.settings
            .engine
            .or((self.sweep.sides() > 1).then_some(Engine::Direct))
    }

    /// Once `cancel` is set, the outcome means nothing.
    pub fn prepare(
        &self,
        point: usize,
        cancel: &Arc<AtomicBool>,
    ) -> Result<Box<dyn Experiment + '_>, Error> {
        self.prepare_on(self.engine(), point, cancel)
    }

    pub(super) fn prepare_on(
        &self,
        engine: Option<Engine>,
        point: usize,
        cancel: &Arc<AtomicBool>,
    ) -> Result<Box<dyn Experiment + '_>, Error> {
        let side = |side| self.prepare_side(engine, self.sweep.parameters(point, side), cancel);
        let sides = (0..self.sweep.sides())
            .map(side)
            .collect::<Result<_, _>>()?;
        Ok(PerRunExperiment::wrap(sides))
    }

    /// The study's own experiment, whose samplers give sums and single values.
    pub fn prepare_side(
        &self,
        engine: Option<Engine>,
        parameters: Vec<Option<f64>>,
        cancel: &Arc<AtomicBool>,
    ) -> Result<Box<dyn Experiment + '_>, Error> {
        for (value, parameter) in parameters.iter().zip(self.study.parameters()) {
            if let Some(value) = *value {
                check_parameter(parameter, value)?;
            }
        }
        Ok(self.study.prepare(&Setup {
            parameters,
            engine,
            max_steps: self.settings.max_steps,
            bounds: self.settings.bounds,
            is_rare: self.settings.is_rare,
            window: self.settings.window,
            cancel: Arc::clone(cancel),
        })?)
    }

    pub(super) fn coordinates(&self, point: usize) -> PointCoordinates {
        let name = |parameter: usize| self.study.parameters()[parameter].name.clone();
        let swept = self.sweep.swept(point);
        let compared = self.sweep.compared.iter();
        PointCoordinates {
            swept: swept
                .map(|(parameter, value)| (name(parameter), Coordinate::Number(value)))
                .collect(),
            compared: compared
                .map(|each| (name(each.parameter), each.values))
                .collect(),
        }
    }
}
