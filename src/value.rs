//! What a closure may give as the value of a run.

/// The value of one run, whose type chooses the statistics.
///
/// | Type | Estimate | Interval |
/// | --- | --- | --- |
/// | `bool` | the probability of `true` | sound |
/// | `f64`, `f32` or an integer | the mean | sound with [`Settings::bounds`](crate::Settings::bounds), and otherwise approximate |
/// | `Option` of these | the same, where `None` is an undecided run | |
///
/// A number that is not finite, or outside the bounds, is an [`Error::Fault`](crate::Error::Fault).
///
/// ```
/// use pflan::{Method, Settings};
///
/// pflan::pflan! {
///     var pips = 0;
///     init choose side in 1..7 { (roll, 1, { pips = side }).0 };
/// }
///
/// let (die, settings) = (Model::default(), Settings::new().runs(1000));
/// let six = die.estimate_at(1, |state| state.value(Model::PIPS) == 6.0, &settings)?;
/// assert_eq!(six.method(), Method::ClopperPearson);
/// let pips = die.estimate_at(1, |state| state.value(Model::PIPS), &settings.bounds(1.0, 6.0))?;
/// assert_eq!(pips.method(), Method::Anytime);
/// # Ok::<(), pflan::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the value of a run",
    note = "give a `bool`, a number, or an `Option` of one"
)]
pub trait Value: Sealed {}

/// No other crate can name this, so its items are free to change.
pub trait Sealed {
    #[doc(hidden)]
    const IS_ZERO_OR_ONE: bool = false;

    /// `None` if the run is undecided.
    #[doc(hidden)]
    fn number(self) -> Option<f64>;
}

impl Value for bool {}

impl Sealed for bool {
    const IS_ZERO_OR_ONE: bool = true;

    fn number(self) -> Option<f64> {
        Some(self.into())
    }
}

impl<V: Value> Value for Option<V> {}

impl<V: Value> Sealed for Option<V> {
    const IS_ZERO_OR_ONE: bool = V::IS_ZERO_OR_ONE;

    fn number(self) -> Option<f64> {
        self?.number()
    }
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Value for $type {}

        impl Sealed for $type {
            fn number(self) -> Option<f64> {
                Some(self as f64)
            }
        }
    )*};
}

numbers!(f32, f64, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);
