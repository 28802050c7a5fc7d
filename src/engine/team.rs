//! Threads that stay with one fit for a whole solve.
//!
//! A sweep is thousands of parallel loops of a tenth of a millisecond, and waking a sleeping thread
//! takes as long. So a fit that runs alone keeps a team of workers polling for its next loop. Each
//! starts on the same share of every loop, so that its samples stay in its cache, and then helps the
//! others. Fits that run side by side share rayon's pool instead.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::prelude::*;

/// A waiting thread polls this many times before it offers its core to others, and offers it this
/// many times before it takes naps.
const SPINS: u32 = 2_000;
const YIELDS: u32 = 20_000;
const NAP: Duration = Duration::from_micros(200);

thread_local! {
    /// The team that this thread leads.
    static TEAM: RefCell<Option<Arc<Team>>> = const { RefCell::new(None) };
    /// Whether this thread is within a task, whose own loops are not shared out again.
    static IS_IN_TASK: Cell<bool> = const { Cell::new(false) };
    /// The time that this thread has spent in loops of several tasks.
    static PARALLEL_TIME: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

struct Loop<'t> {
    count: usize,
    task: &'t (dyn Fn(usize) + Sync),
}

/// Keeps a value on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

#[derive(Default)]
struct Team {
    /// The loop that is open, or null, and how many loops there have been.
    open: AtomicPtr<Loop<'static>>,
    loops: AtomicUsize,
    is_dismissed: AtomicBool,
    has_panicked: AtomicBool,
    /// The workers that may be reading the open loop.
    busy: Apart<AtomicUsize>,
    /// How many tasks have been claimed of each thread's share.
    claimed: Vec<Apart<AtomicUsize>>,
}

/// Runs a closure when it is dropped, also in a panic.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

fn wait_until(is_ready: impl Fn() -> bool) {
    let mut polls = 0u32;
    while !is_ready() {
        polls = polls.saturating_add(1);
        if polls < SPINS {
            std::hint::spin_loop();
        } else if polls < SPINS + YIELDS {
            std::thread::yield_now();
        } else {
            std::thread::sleep(NAP);
        }
    }
}

impl Team {
    /// Runs the tasks of this thread's share, and then any that the others have not reached.
    fn drain(&self, thread: usize, work: &Loop) {
        let size = self.claimed.len();
        for owner in (thread..size).chain(0..thread) {
            let share =
                (work.count * owner).div_ceil(size)..(work.count * (owner + 1)).div_ceil(size);
            let claimed = &self.claimed[owner].0;
            while claimed.load(Relaxed) < share.len() {
                let task = share.start + claimed.fetch_add(1, Relaxed);
                if task < share.end {
                    (work.task)(task);
                }
            }
        }
    }

    fn lead(&self, work: &Loop) {
        self.claimed.iter().for_each(|claimed| claimed.0.store(0, Relaxed));
        self.open.store(std::ptr::from_ref(work).cast_mut().cast(), SeqCst);
        let close = Finally(|| {
            self.open.store(std::ptr::null_mut(), SeqCst);
            wait_until(|| self.busy.0.load(SeqCst) == 0);
        });
        self.loops.fetch_add(1, SeqCst);
        self.drain(0, work);
        drop(close);
        assert!(!self.has_panicked.load(SeqCst), "a worker has panicked");
    }

    fn serve(&self, thread: usize) {
        let mut seen = 0;
        while !self.is_dismissed.load(SeqCst) {
            wait_until(|| self.loops.load(Relaxed) != seen || self.is_dismissed.load(Relaxed));
            seen = self.loops.load(SeqCst);
            self.busy.0.fetch_add(1, SeqCst);
            let _leave = Finally(|| {
                if std::thread::panicking() {
                    self.has_panicked.store(true, SeqCst);
                }
                self.busy.0.fetch_sub(1, SeqCst);
            });
            // SAFETY: the pointer is null or to the loop of a call of `lead`. That call clears it and
            // then waits until no worker is busy, and this one was busy before it read the pointer.
            if let Some(work) = unsafe { self.open.load(SeqCst).as_ref() } {
                as_task(|| self.drain(thread, work));
            }
        }
    }
}

fn as_task(work: impl FnOnce()) {
    let was_in_task = IS_IN_TASK.replace(true);
    let _restore = Finally(|| IS_IN_TASK.set(was_in_task));
    work();
}

/// Runs `work` on this thread, with the pool's other threads as its team. Also returns the time that
/// it spent in loops which the team could share.
pub(crate) fn lead<R>(work: impl FnOnce() -> R) -> (R, Duration) {
    // A worker without a core of its own would only hold the others up.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let size = rayon::current_num_threads().min(cores);
    let team = Arc::new(Team {
        claimed: (0..size).map(|_| Apart::default()).collect(),
        ..Team::default()
    });
    let (outer, before) = (TEAM.replace(Some(Arc::clone(&team))), PARALLEL_TIME.get());
    let value = rayon::in_place_scope(|scope| {
        let _dismiss = Finally(|| {
            team.is_dismissed.store(true, SeqCst);
            TEAM.set(outer.clone());
        });
        for thread in 1..size {
            let team = &team;
            // The leader must never take up one of these while it still has work to do.
            scope.spawn(move |_| {
                if TEAM.with_borrow(Option::is_none) {
                    team.serve(thread);
                }
            });
        }
        work()
    });
    (value, PARALLEL_TIME.get() - before)
}

/// Runs `task` for each number below `count`, on as many threads as there are.
pub(crate) fn for_each(count: usize, task: &(dyn Fn(usize) + Sync)) {
    if count <= 1 || IS_IN_TASK.get() {
        return (0..count).for_each(task);
    }
    let Some(team) = TEAM.with_borrow(Option::clone) else {
        return (0..count).into_par_iter().for_each(|index| as_task(|| task(index)));
    };
    let started = Instant::now();
    as_task(|| team.lead(&Loop { count, task }));
    PARALLEL_TIME.set(PARALLEL_TIME.get() + started.elapsed());
}

/// The value of `task` for each of `inputs`, in order.
pub(crate) fn map<T: Send, R: Send>(
    inputs: impl IntoIterator<Item = T>,
    task: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = inputs.into_iter().map(|input| Mutex::new((Some(input), None))).collect();
    for_each(slots.len(), &|index| {
        let mut slot = slots[index].lock().expect("each slot has one task");
        slot.1 = slot.0.take().map(&task);
    });
    slots
        .into_iter()
        .map(|slot| slot.into_inner().ok().and_then(|slot| slot.1).expect("each task has run"))
        .collect()
}
