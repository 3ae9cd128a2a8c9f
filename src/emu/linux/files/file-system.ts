import { posix } from 'node:path';
import * as l10n from '@vscode/l10n';
import { fail } from '../errno';
import type { FolderEntry } from '../host/host';
import { isPlainName, toHostPath } from '../host/paths';
import type { Kernel } from '../kernel';
import { setting } from '../messages';
import type { Confinement, Place } from './confinement';
import { Device } from './devices';
import { type FileStatus, FileType, type OpenFile, OpenFlag, typeOf } from './open-file';
import { Folder, HostFile, TextFile } from './regular';

export const AT_CWD = -100;
const MOST_LINKS = 40;
const NAME_MAX = 255;
const OPENING_FLAGS = OpenFlag.create | OpenFlag.exclusive | OpenFlag.truncate | OpenFlag.closeOnExec;

export interface Lookup {
  /** Whether to follow a link that is the last name. */
  readonly follows: boolean;
  readonly isNew?: boolean;
}

/**
 * The guest's tree of files. Every path is walked from the root a name at a time, and links are followed here, never
 * by the host. So what is checked is where the path really ends.
 */
export class FileSystem {
  umask = 0o022;

  constructor(
    private readonly kernel: Kernel,
    private readonly confinement: Confinement,
    public cwd: string,
    readonly programPath: string,
  ) {}

  /** The place need not exist, but its folder does. A relative path starts at the folder open as `fd`. */
  resolve(fd: number, path: string, { follows, isNew = false }: Lookup): Place {
    if (path === '') fail('ENOENT');
    const names = (path.startsWith('/') ? path : `${this.folderAt(fd)}/${path}`).split('/');
    let place = this.confinement.locate('/', false);
    let links = 0;
    let hasClimbedOut = false;
    for (let name = names.shift(); name !== undefined; name = names.shift()) {
      if (name === '' && !place.status) continue;
      if (typeOf(place.status) !== FileType.folder) fail(place.status ? 'ENOTDIR' : 'ENOENT');
      if (name === '' || name === '.') continue;
      if (Buffer.byteLength(name) > NAME_MAX) fail('ENAMETOOLONG');
      if (name !== '..' && !isPlainName(name)) fail('EINVAL');
      const next = this.confinement.locate(posix.join(place.path, name), isNew && names.every((rest) => rest === ''));
      hasClimbedOut ||= name === '..' && next.isPrivate === true && !place.isPrivate;
      if (typeOf(next.status) === FileType.link && (follows || names.length > 0)) {
        if (++links > MOST_LINKS) fail('ELOOP');
        const target = this.linkTarget(next);
        names.unshift(...target.split('/'));
        if (target.startsWith('/')) place = this.confinement.locate('/', false);
      } else {
        place = next;
      }
    }
    // Whoever climbs from a folder in the host's /tmp means the host's /tmp, and should not get the private one.
    return hasClimbedOut && place.isPrivate ? { ...place, access: 'none', hostPath: toHostPath(place.path) } : place;
  }

  /** Folders outside show that they exist, because the dynamic linker and `realpath` ask on their way through. */
  statusOf({ status, access }: Place): FileStatus {
    if (!status) fail('ENOENT');
    return access !== 'none' || typeOf(status) === FileType.folder ? status : fail('EACCES');
  }

  linkTarget({ node, hostPath }: Place): string {
    return node?.kind === 'link' ? node.target : this.kernel.host.readLink(hostPath!);
  }

  /** The host path of a place that the guest is about to change. */
  changing(place: Place): string {
    if (place.access !== 'write') this.refuse(place, 'write');
    return place.hostPath ?? fail(place.status ? 'EPERM' : 'ENOENT');
  }

  /** The same, for a change to the place's name. */
  unlinking(place: Place): string {
    if (!place.status) fail('ENOENT');
    return this.confinement.isRoot(place.path) ? fail('EBUSY') : this.changing(place);
  }

  list(folder: Folder): FolderEntry[] {
    const place = this.resolve(AT_CWD, folder.path, { follows: true });
    if (place.access === 'none') this.refuse(place, 'read');
    const dots = ['.', '..'].map((name) => ({ name, type: FileType.folder }));
    if (place.node?.kind === 'folder') return [...dots, ...place.node.names.map((name) => ({ name, type: 0 }))];
    return [...dots, ...this.kernel.host.list(place.hostPath ?? fail('ENOENT'))];
  }

  open(fd: number, path: string, flags: number, mode = 0): OpenFile {
    if (flags & OpenFlag.temporary) fail('ENOTSUP');
    const creates = (flags & OpenFlag.create) !== 0;
    const isExclusive = creates && (flags & OpenFlag.exclusive) !== 0;
    const place = this.resolve(fd, path, { follows: !isExclusive && !(flags & OpenFlag.noFollow), isNew: creates });
    const { status, node } = place;
    const writes = (flags & (OpenFlag.accessMode | OpenFlag.truncate)) !== 0;
    const kept = flags & ~OPENING_FLAGS;
    if (!status && !creates) fail('ENOENT');
    if (!status && path.endsWith('/')) fail('EISDIR');
    if (status && isExclusive) fail('EEXIST');
    if (typeOf(status) === FileType.link) fail('ELOOP');
    if (typeOf(status) === FileType.folder) {
      if (writes || creates) fail('EISDIR');
      if (place.access === 'none' && !(flags & OpenFlag.pathOnly)) this.refuse(place, 'read');
      return new Folder(place.path, kept, status!);
    }
    if (flags & OpenFlag.folder) fail('ENOTDIR');
    if (node?.kind === 'open') return node.file;
    if (node?.kind === 'device') return new Device(this.kernel, node.name, kept);
    if (node?.kind === 'text') {
      return writes ? fail('EACCES') : new TextFile(place.path, kept, status!, Buffer.from(node.text(this.kernel)));
    }
    if (writes || !status) this.changing(place);
    if (place.access === 'none') this.refuse(place, 'read');
    // The host's pipes, sockets and devices would lead out, or block the host.
    if (status && typeOf(status) !== FileType.regular) fail('EACCES');
    const handle = this.kernel.host.open(place.hostPath!, flags, mode & ~this.umask);
    return new HostFile(this.kernel, place.path, kept, place.hostPath!, handle, place.access === 'write');
  }

  private folderAt(fd: number): string {
    if (fd === AT_CWD) return this.cwd;
    const file = this.kernel.descriptors.get(fd);
    return file instanceof Folder ? file.path : fail('ENOTDIR');
  }

  private refuse({ path, hostPath }: Place, action: 'read' | 'write'): never {
    const flag = setting(action === 'read' ? 'readable' : 'writable');
    const message =
      action === 'read'
        ? l10n.t('The program may not read {0}. To allow it, use {1}.', JSON.stringify(path), flag)
        : l10n.t('The program may not write {0}. To allow it, use {1}.', JSON.stringify(path), flag);
    if (hostPath) this.kernel.notice(message);
    return fail('EACCES');
  }
}
