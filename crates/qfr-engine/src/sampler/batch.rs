//! Many candidates' bits, stored so that one vector holds the same word of sixteen of them.

pub(crate) const LANES: usize = 16;

/// One word of each candidate in a tile.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [u32; LANES]);

/// Tiles of sixteen candidates, each `words` long.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub words: usize,
    pub tiles: Vec<Lanes>,
}

impl Batch {
    /// Makes room for `count` candidates with no bit set.
    pub fn reset(&mut self, words: usize, count: usize) {
        self.words = words;
        self.tiles.clear();
        self.tiles.resize(words * count.div_ceil(LANES), Lanes::default());
    }

    fn tile_of(&self, candidate: usize) -> &[Lanes] {
        &self.tiles[candidate / LANES * self.words..][..self.words]
    }

    pub fn read(&self, candidate: usize, bits: &mut Vec<u32>) {
        bits.clear();
        bits.extend(self.tile_of(candidate).iter().map(|lanes| lanes.0[candidate % LANES]));
    }

    pub fn write(&mut self, candidate: usize, bits: &[u32]) {
        for (lanes, &word) in self.tiles[candidate / LANES * self.words..].iter_mut().zip(bits) {
            lanes.0[candidate % LANES] = word;
        }
    }
}
