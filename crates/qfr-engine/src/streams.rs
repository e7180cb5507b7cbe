//! One ChaCha stream (Bernstein 2008) for each use of random bits, so that no use disturbs another. A stream can be
//! entered at any position, which lets candidates be numbered. The streams' numbers are part of the sampler version.

use rand::{SeedableRng, rngs::ChaCha8Rng};

/// Thresholds and diagnostics use this seed, so that they depend on the table and rule alone.
pub(crate) const FIXED_SEED: u64 = 0;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Stream {
    Assignment = 1,
    Draws = 2,
    Calibration = 3,
    BlockCounts = 4,
    Diagnostics = 5,
    MonteCarlo = 6,
    /// The chain of a randomization test.
    Chain = 7,
    /// Lowering a threshold in stages, to find a start or to calibrate.
    Descent = 8,
    Splitting = 9,
    Pool = 10,
    /// The candidates that an observed best of N would have had to beat.
    Rivals = 11,
    /// Starts from which a chain is tried out.
    Scouting = 12,
}

impl Stream {
    pub fn open(self, seed: u64) -> ChaCha8Rng {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        let mut rng = ChaCha8Rng::from_seed(key);
        rng.set_stream(self as u64);
        rng
    }
}
