//! Weighted products of columns with columns: `A'WB`.

use super::linear::Engine;
use super::weights::SampleWeights;
use super::{team, tiles};
use crate::column::{ByteWeights, GramRows, Multiplier, Rounding, Scaled, SparseColumn};

/// How closely the entries of a Gram matrix are computed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GramPrecision {
    /// The matrix of the columns with stand-ins for their missing calls, under weights that may be
    /// rounded. It is close to the true one and, like it, has no negative eigenvalue.
    StandIns,
    /// To about five digits.
    Estimate,
    /// To about nine digits, and for columns that are not packed to all.
    Fine,
}

/// Some columns, and the weighted sum of each.
#[derive(Clone, Copy)]
pub(crate) struct WeighedColumns<'s> {
    pub(crate) columns: &'s [Scaled<'s>],
    pub(crate) sums: &'s [f64],
}

impl GramPrecision {
    fn rounding(self, samples: usize) -> Rounding {
        /// The errors to allow: in the stand-ins' mean square, and in units for each sample.
        const STAND_IN_LIMIT: f64 = 4e-6;
        const FINE_UNITS: f64 = 1e-3;
        match self {
            Self::StandIns => Rounding::Rough { stand_in_limit: f64::INFINITY },
            Self::Estimate => Rounding::Rough { stand_in_limit: STAND_IN_LIMIT },
            Self::Fine => Rounding::Bounded { units: FINE_UNITS * samples as f64, samples },
        }
    }
}

impl SampleWeights {
    /// For each of `columns`, its weighted product with each of `rows`.
    pub(crate) fn cross(
        &self,
        engine: Engine,
        rows: WeighedColumns,
        columns: WeighedColumns,
        precision: GramPrecision,
    ) -> Vec<Vec<f64>> {
        let are_calls = rows.columns.iter().chain(columns.columns).all(ByteWeights::suits);
        if precision == GramPrecision::StandIns
            && are_calls
            && !engine.is_interrupted()
            && let Some(bytes) = self.bytes.get_or_init(|| ByteWeights::new(&self.values))
        {
            let rows = bytes.rows(engine.kernel, rows.columns);
            let tasks = columns.columns.chunks(GramRows::COLUMNS);
            return team::map(tasks, |some| rows.cross(engine.kernel, some)).concat();
        }
        let multiplier = Multiplier::new(rows.columns, precision.rounding(engine.samples));
        team::map(columns.columns.iter().zip(columns.sums), |(&column, &sum)| {
            let mut products = vec![0.0; rows.columns.len()];
            if engine.is_interrupted() {
                return products;
            }
            if let Some(sparse) = column.sparse() {
                self.cross_sparse(rows, sparse, sum, &mut products);
                return products;
            }
            if !multiplier.is_empty() {
                let mut weighted = vec![0.0; tiles::tile_len(engine.samples)];
                for tile in tiles::ranges(engine.samples) {
                    let (weighted, stand_in) =
                        (&mut weighted[..tile.len()], precision == GramPrecision::StandIns);
                    let unit = column.expand(
                        engine.kernel,
                        tile.start,
                        &self.values[tile.clone()],
                        stand_in,
                        weighted,
                    );
                    multiplier.round_and_add(
                        engine.kernel,
                        tile.start,
                        weighted,
                        unit,
                        &mut products,
                    );
                }
            }
            for (row, product) in rows.columns.iter().zip(&mut products) {
                if let Some(row) = row.sparse() {
                    *product = column.product_at_carriers(row, &self.values) + row.base * sum;
                }
            }
            products
        })
    }

    /// The products of `rows` with a sparse `column`, whose weighted sum is `sum`.
    fn cross_sparse(
        &self,
        rows: WeighedColumns,
        column: SparseColumn,
        sum: f64,
        products: &mut [f64],
    ) {
        // Two rare variants seldom share a carrier, which one bit for each sample is quickest to show.
        let mut is_carrier = vec![0u64; self.values.len().div_ceil(64)];
        column.rows.iter().for_each(|&row| is_carrier[row as usize / 64] |= 1 << (row % 64));
        for ((row, &row_sum), product) in rows.columns.iter().zip(rows.sums).zip(products) {
            let at_carriers = match row.sparse() {
                None => row.product_at_carriers(column, &self.values),
                Some(row) => {
                    let mut shared = 0.0;
                    for (place, &sample) in row.rows.iter().enumerate() {
                        if is_carrier[sample as usize / 64] >> (sample % 64) & 1 == 1 {
                            let own = column.rows.partition_point(|&other| other < sample);
                            shared += self.values[sample as usize]
                                * row.excess(place)
                                * column.excess(own);
                        }
                    }
                    shared + row.base * (sum - column.base * self.total)
                }
            };
            *product = at_carriers + column.base * row_sum;
        }
    }
}
