use super::*;
use crate::{JustifiedHeader, WarpProgress};

fn justified(number: u32) -> JustifiedHeader {
    let id = BlockId { hash: [number as u8; 32], number };
    JustifiedHeader { id, parent: [0; 32], header: id.hash.to_vec(), justification: vec![9] }
}

fn stage(store: &Store, model: &mut Model, rng: &mut StdRng) {
    let mut overlay = Overlay::new(store.staged_state().unwrap());
    for _ in 0..150 {
        let length = if rng.random_bool(0.02) { 40_000 } else { rng.random_range(0..400) };
        let (key, value) = (vec![rng.random(), 0], vec![rng.random(); length]);
        overlay.set(key.clone(), value.clone());
        model.insert(key, value);
    }
    store.stage_state(&overlay.into_update().unwrap()).unwrap();
}

#[test]
fn a_warp_survives_a_restart_at_every_step_and_leaves_a_chain_that_grows_and_leaks_nothing() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let open = || Store::open(directory.path(), keep(1)).unwrap();
    let genesis = grow(&open(), None, 300, rng);
    let mut model = genesis.model.clone();
    for number in [10, 20, 30] {
        open().stage_headers(&[justified(number)]).unwrap();
        stage(&open(), &mut model, rng);
        let store = open();
        let progress = WarpProgress { last_header: number, has_state: true };
        assert_eq!(store.warp_progress(), Some(progress));
        assert!(contents(&store.staged_state().unwrap()).unwrap() == model);
        assert_eq!(store.state(&genesis.id.hash).err(), Some(StoreError::Pruned(0)));
        assert_eq!(store.state(&[10; 32]).err(), Some(StoreError::Pruned(10)));
    }
    open().finish_warp(&justified(25), b"note").unwrap();

    let (store, id) = (open(), justified(25).id);
    assert_eq!((store.finalized(), store.warp_progress()), (Some(id), None));
    assert_eq!(store.warp_note(), Ok(Some(b"note".to_vec())));
    assert_eq!(store.justification(&[20; 32]), Ok(Some(vec![9])));
    assert_eq!((store.finalized_hash(30), store.header(&[30; 32])), (Ok(None), Ok(None)));
    let mut tip = Known { id, parent: [0; 32], model };
    for _ in 0..8 {
        tip = grow(&store, Some(&tip), 50, rng);
        store.finalize(&tip.id.hash, vec![]).unwrap();
        assert_whole(&store, &tip);
    }
    let (last, mut block) = build(&store, Some(&tip), 0, rng);
    let mut overlay = Overlay::new(store.state(&tip.id.hash).unwrap());
    overlay.clear_prefix(&[], u32::MAX).unwrap();
    block.state = overlay.into_update().unwrap();
    store.insert(block).unwrap();
    store.finalize(&last.id.hash, vec![]).unwrap();
    assert_eq!([Kind::Chunk, Kind::Large, Kind::Tally].map(|kind| count(&store, kind)), [0; 3]);
}

#[test]
fn an_unfinished_warp_takes_no_block_and_is_cancelled_only_while_genesis_is_whole() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
    let store = Store::open(directory.path(), None).unwrap();
    let mut genesis = grow(&store, None, 50, rng);
    store.stage_headers(&[justified(10)]).unwrap();
    assert_eq!(store.stage_headers(&[justified(10)]), Err(StoreError::AlreadyStored(10)));
    assert_eq!(store.insert(build(&store, Some(&genesis), 1, rng).1), Err(StoreError::Warping));
    store.cancel_warp().unwrap();
    assert_eq!((store.warp_progress(), store.header(&[10; 32])), (None, Ok(None)));
    assert_whole(&store, &genesis);

    let outdated = build(&store, Some(&genesis), 1, rng).1.state;
    stage(&store, &mut genesis.model, rng);
    assert_eq!(store.stage_state(&outdated), Err(StoreError::WrongState));
    assert_eq!(store.cancel_warp(), Err(StoreError::Warping));
    drop(store);
    let archive = Store::open(directory.path(), Some(Pruning::Archive));
    assert_eq!(archive.err(), Some(StoreError::Warping));
    assert_eq!(Store::open(directory.path(), None).unwrap().pruning(), Pruning::default());
}

#[test]
fn neither_an_archive_nor_a_database_with_blocks_can_warp() {
    for (pruning, blocks) in [(Some(Pruning::Archive), 0), (None, 1)] {
        let (directory, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(0));
        let store = Store::open(directory.path(), pruning).unwrap();
        let genesis = grow(&store, None, 5, rng);
        (0..blocks).for_each(|_| drop(grow(&store, Some(&genesis), 1, rng)));
        assert!(matches!(store.stage_headers(&[justified(10)]), Err(StoreError::CannotWarp(_))));
    }
}
