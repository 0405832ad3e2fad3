//! The covariance of windows of inputs and outputs, from records with gaps.

use faer::{Col, ColRef, Mat};
use lpvss::{Record, Scaling};
use lpvss_numeric::linalg::add_gram;
use lpvss_numeric::series::lagged_product;

/// Missing outputs are held for up to so many samples, which is good enough for a start.
const GAP: usize = 5;

/// A stretch without gaps: where it begins, and its scaled inputs and outputs by channel.
pub(crate) struct Piece {
    pub record: usize,
    pub first: usize,
    pub channels: Vec<Vec<f64>>,
}

pub(crate) fn pick(m: &Mat<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| m[(rows[i], columns[j])])
}

/// With the mean of every `stride` samples for one.
pub(crate) fn pieces(records: &[Record], scaling: &Scaling, stride: usize) -> Vec<Piece> {
    let (nu, ny, mut pieces) = (scaling.u.len(), scaling.y.len(), Vec::<Piece>::new());
    for (k, record) in records.iter().enumerate() {
        let (mut held, mut gaps, mut is_open) = (vec![0.0; ny], vec![GAP; ny], false);
        for t in 0..record.samples {
            for (j, &y) in record.y[t * ny..][..ny].iter().enumerate() {
                (held[j], gaps[j]) =
                    if y.is_nan() { (held[j], gaps[j] + 1) } else { (scaling.y[j].apply(y), 0) };
            }
            let was_open = std::mem::replace(&mut is_open, gaps.iter().all(|gap| *gap <= GAP));
            if is_open && !was_open {
                pieces.push(Piece { record: k, first: t, channels: vec![Vec::new(); nu + ny] });
            }
            if let Some(piece) = pieces.last_mut().filter(|_| is_open) {
                let u = scaling.u.iter().zip(&record.u[t * nu..]).map(|(scale, &u)| scale.apply(u));
                piece
                    .channels
                    .iter_mut()
                    .zip(u.chain(held.iter().copied()))
                    .for_each(|(channel, value)| channel.push(value));
            }
        }
    }
    for channel in pieces.iter_mut().flat_map(|piece| &mut piece.channels).filter(|_| stride > 1) {
        *channel = channel
            .chunks_exact(stride)
            .map(|chunk| chunk.iter().sum::<f64>() / stride as f64)
            .collect();
    }
    pieces
}

/// The mean and the covariance of all windows of `length` samples. Each block is the one before it on its diagonal, moved on by one window.
pub(crate) fn moments(pieces: &[Piece], length: usize) -> (Col<f64>, Mat<f64>) {
    let size = pieces[0].channels.len();
    let width = length * size;
    let (mut products, mut sums, mut count) =
        (Mat::<f64>::zeros(width, width), vec![0.0; width], 0.0);
    let windows = |piece: &Piece| piece.channels[0].len() + 1 - length;
    for piece in pieces {
        count += windows(piece) as f64;
        for (j, first) in piece.channels.iter().enumerate() {
            let mut sum: f64 = first[..windows(piece)].iter().sum();
            for lag in 0..length {
                sums[lag * size + j] += sum;
                sum += first.get(lag + windows(piece)).unwrap_or(&0.0) - first[lag];
            }
            (0..width).for_each(|i| {
                products[(i, j)] +=
                    lagged_product(&first[..windows(piece)], &piece.channels[i % size], i / size)
            });
        }
    }
    let edge = |from: &dyn Fn(&Piece) -> usize| {
        Mat::from_fn(width - size, pieces.len(), |i, k| {
            pieces[k].channels[i % size][from(&pieces[k]) + i / size]
        })
    };
    let mut changes = Mat::zeros(width - size, width - size);
    add_gram(changes.as_mut(), edge(&windows).as_ref(), 1.0);
    add_gram(changes.as_mut(), edge(&|_| 0).as_ref(), -1.0);
    for j in size..width {
        (j..width).for_each(|i| {
            products[(i, j)] = products[(i - size, j - size)] + changes[(i - size, j - size)]
        });
    }
    let means = ColRef::from_slice(&sums) / count;
    let covariance = Mat::from_fn(width, width, |i, j| {
        products[(i.max(j), i.min(j))] / count - means[i] * means[j]
    });
    (means, covariance)
}
