import path from 'node:path';

/** Host paths are the guest's own, except that `C:\lab` is `/c/lab`. `host` is absolute. */
export function toGuestPath(host: string, style: path.PlatformPath = path): string {
  if (style.sep === '/') return host;
  const slashed = host.replaceAll('\\', '/').replace(/^\/\//, '/unc/');
  return slashed.replace(/^([a-z]):/i, (_, drive: string) => `/${drive.toLowerCase()}`).replace(/(.)\/$/, '$1');
}

/** Undefined if no host file can have that name. `guest` is absolute, and has no `.` or `..`. */
export function toHostPath(guest: string, style: path.PlatformPath = path): string | undefined {
  if (style.sep === '/') return guest;
  const [, first, ...rest] = guest.split('/');
  if (first === 'unc' && rest.length >= 2) return `\\\\${rest.join('\\')}`;
  return /^[a-z]$/.test(first) ? `${first.toUpperCase()}:\\${rest.join('\\')}` : undefined;
}

/** False for a name that Windows would read as a path, a stream or a device. */
export function isPlainName(name: string, style: path.PlatformPath = path): boolean {
  return style.sep === '/' || !/[\\:]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name);
}

/** Whether a guest path is `root` or lies under it. */
export function isUnder(root: string, guest: string): boolean {
  return root === '/' || guest === root || (guest.startsWith(root) && guest[root.length] === '/');
}
