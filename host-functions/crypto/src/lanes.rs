//! Hashing many inputs at once, one in each lane of the processor's vectors.

use blake2b_simd::Params;
use blake2b_simd::many::{HashManyJob, hash_many};

/// The Blake2b of each input, with a digest of `N` bytes: up to four times as fast as one by one.
pub fn blake2_each<'a, const N: usize>(inputs: impl Iterator<Item = &'a [u8]>) -> Vec<[u8; N]> {
    const { assert!(0 < N && N <= blake2b_simd::OUTBYTES) };
    let mut params = Params::new();
    params.hash_length(N);
    let mut jobs = Vec::with_capacity(inputs.size_hint().1.unwrap_or_default());
    jobs.extend(inputs.map(|input| HashManyJob::new(&params, input)));
    hash_many(&mut jobs);
    let digest = |job: &HashManyJob| job.to_hash().as_bytes().try_into();
    jobs.iter().map(|job| digest(job).expect("each job has this length")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hashing::{blake2_128, blake2_256};

    #[test]
    fn inputs_of_any_lengths_and_number_hash_as_they_do_alone() {
        let inputs = Vec::from_iter((0..=40).map(|it| vec![it; usize::from(it) * 32 % 417]));
        for count in 0..inputs.len() {
            let some = || inputs[..count].iter().map(Vec::as_slice);
            assert_eq!(blake2_each(some()), Vec::from_iter(some().map(blake2_256)));
            assert_eq!(blake2_each(some()), Vec::from_iter(some().map(blake2_128)));
        }
    }
}
