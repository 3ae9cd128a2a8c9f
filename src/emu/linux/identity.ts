/** The made-up machine that every guest sees, whatever the host. */
export const PROCESS_ID = 4000;
export const PARENT_PROCESS_ID = 3999;
export const USER_ID = 1000;
export const PROCESSOR_COUNT = 4;
export const PHYSICAL_MEMORY = 16 * 2 ** 30;
export const HOST_NAME = 'coroscope';
export const KERNEL_RELEASE = '6.1.0';
export const CLOCK_TICKS_PER_SECOND = 100;

export const FIXED_ENVIRONMENT = {
  PATH: '/usr/local/bin:/usr/bin:/bin',
  HOME: '/tmp',
  TMPDIR: '/tmp',
  LANG: 'C.UTF-8',
} as const;
