//! Validators lose power, and with it every write that they had not synced.

use mortise_tests::{Observe, Outcome, Scratch, Validators, slot_of};
use std::{fs, io::Write, process::Command};

const SESSION_BLOCKS: u32 = 6;

/// An ext4 file system in a file. That file has only what ext4 has written back.
struct Disk(Scratch);

impl Disk {
    fn shell(&self, script: &str) -> std::process::Output {
        Command::new("bash").args(["-ec", script]).current_dir(self.0.path("")).output().unwrap()
    }

    /// Nothing unless this user may mount it.
    fn mount() -> Option<Self> {
        let disk = Self(Scratch::default());
        let script =
            "mkdir root; truncate -s 1G image; mkfs.ext4 -q image; mount -o loop image root";
        disk.shell(script).status.success().then_some(disk)
    }

    fn lose_power(&self) {
        let unsynced = self.0.write("root/unsynced", "lost");
        let script =
            "cp --sparse=always image kept; umount root; mv kept image; mount -o loop image root";
        Outcome::from(self.shell(script)).succeeds();
        assert_eq!(fs::read(unsynced).unwrap_or_default(), b"", "the cut lost nothing");
    }
}

/// The latest slot that any signing record on it has.
fn last_sealed(disk: &Disk) -> u64 {
    let script =
        "for record in root/*/*/chains/*/signed/0x*; do od -An -tu8 -j33 -N8 $record; done";
    let slots = Outcome::from(disk.shell(script)).succeeds();
    slots.split_whitespace().map(|slot| slot.parse().unwrap()).max().unwrap()
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.shell("umount --lazy root");
    }
}

#[test]
fn four_that_lose_power_at_once_lose_no_finalized_block_and_sign_nothing_twice() {
    let Some(disk) = Disk::mount() else {
        // Not `eprintln!`, which the harness hides.
        return writeln!(std::io::stderr(), "SKIPPED: a power cut takes root and a loop device")
            .unwrap();
    };
    let mut network = Validators::start_in(&disk.0.path("root"), SESSION_BLOCKS);
    for blocks in 1..=4 {
        network.finalize(blocks);
        let seen = network.observe().iter().map(|heads| slot_of(&heads.best)).max().unwrap();
        network.kill(&[0, 1, 2, 3]);
        disk.lose_power();
        assert!(last_sealed(&disk) >= seen, "a seal left before it was on disk");
        // Each comes back alone, so the finality that it shows is from its own disk.
        network.partition([0, 1, 2, 3]);
        network.revive(&[0, 1, 2, 3]);
        network.assert_agreement();
        network.heal();
    }
    network.finalize(SESSION_BLOCKS);
    network.assert_agreement();
}
