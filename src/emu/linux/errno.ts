// prettier-ignore
export const Errno = {
  EPERM: 1, ENOENT: 2, ESRCH: 3, EINTR: 4, EIO: 5, ENXIO: 6, E2BIG: 7, EBADF: 9, ECHILD: 10, EAGAIN: 11, ENOMEM: 12,
  EACCES: 13, EFAULT: 14, EBUSY: 16, EEXIST: 17, EXDEV: 18, ENODEV: 19, ENOTDIR: 20, EISDIR: 21, EINVAL: 22,
  ENFILE: 23, EMFILE: 24, ENOTTY: 25, ETXTBSY: 26, EFBIG: 27, ENOSPC: 28, ESPIPE: 29, EROFS: 30, EMLINK: 31,
  EPIPE: 32, ERANGE: 34, EDEADLK: 35, ENAMETOOLONG: 36, ENOSYS: 38, ENOTEMPTY: 39, ELOOP: 40, ENOTSOCK: 88,
  ENOTSUP: 95, ETIMEDOUT: 110,
} as const;

export type ErrnoName = keyof typeof Errno;

/** Ends a system call with an errno. It is no `Error`, since guests fail often and a stack trace is slow to take. */
export class CallFailure {
  constructor(readonly code: ErrnoName) {}
}

export function fail(code: ErrnoName): never {
  throw new CallFailure(code);
}

/** The guest went past one of its limits, and runs no further. The message is written for the user. */
export class LimitReached extends Error {}
