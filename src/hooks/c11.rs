//! C11 threads. glibc builds them on pthreads through calls that no hook sees, so these do the same.

use std::ffi::c_void;

use libc::{c_int, pthread_cond_t as Condition, pthread_mutex_t as Mutex, pthread_t, timespec};

use super::{conditions, locks, threads};

/// An error number as `<threads.h>` has it.
fn status(error: c_int) -> c_int {
    match error {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

macro_rules! same_as {
    ($($name:ident($($argument:ident: $type:ty),*) = $pthread:path;)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $type),*) -> c_int {
            // SAFETY: glibc's C11 types are its pthread types.
            status(unsafe { $pthread($($argument),*) })
        }
    )*};
}

same_as! {
    mtx_lock(mutex: *mut Mutex) = locks::pthread_mutex_lock;
    mtx_trylock(mutex: *mut Mutex) = locks::pthread_mutex_trylock;
    mtx_timedlock(mutex: *mut Mutex, time: *const timespec) = locks::pthread_mutex_timedlock;
    mtx_unlock(mutex: *mut Mutex) = locks::pthread_mutex_unlock;
    mtx_destroy(mutex: *mut Mutex) = locks::pthread_mutex_destroy;
    cnd_wait(condition: *mut Condition, mutex: *mut Mutex) = conditions::pthread_cond_wait;
    cnd_timedwait(condition: *mut Condition, mutex: *mut Mutex, time: *const timespec) = conditions::pthread_cond_timedwait;
    cnd_signal(condition: *mut Condition) = conditions::pthread_cond_signal;
    cnd_broadcast(condition: *mut Condition) = conditions::pthread_cond_broadcast;
    call_once(control: *mut c_int, routine: u64) = conditions::pthread_once;
    thrd_detach(handle: pthread_t) = threads::pthread_detach;
}

/// The routine returns an `int`, which is the low half of what a pthread returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn thrd_create(
    handle: *mut pthread_t,
    routine: u64,
    argument: *mut c_void,
) -> c_int {
    // SAFETY: see the module's parent.
    status(unsafe { threads::pthread_create(handle, std::ptr::null(), routine, argument) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn thrd_join(handle: pthread_t, result: *mut c_int) -> c_int {
    let mut returned = std::ptr::null_mut();
    // SAFETY: see the module's parent.
    unsafe {
        let error = threads::pthread_join(handle, &mut returned);
        if error == 0 && !result.is_null() {
            *result = returned as usize as c_int;
        }
        status(error)
    }
}
