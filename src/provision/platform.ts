import { ConfigError } from '../config/config-error.ts';
import type { Image } from './image.ts';

const ELF_MAGIC = '\x7fELF';
const ELF_MACHINE_OFFSET = 18;

interface Architecture {
  readonly name: string;
  readonly elfMachine: number;
  readonly loader: string;
  readonly triplet: string;
  /** The libraries that the binary needs, each with the newest symbol version that it uses. */
  readonly libraries: Readonly<Record<string, string | undefined>>;
}

const LIBRARIES = {
  'libc.so.6': 'GLIBC_2.28',
  'libstdc++.so.6': 'GLIBCXX_3.4.21',
  'libgcc_s.so.1': undefined,
};

const ARCHITECTURES: readonly Architecture[] = [
  {
    name: 'x64',
    elfMachine: 62,
    loader: '/lib64/ld-linux-x86-64.so.2',
    triplet: 'x86_64-linux-gnu',
    libraries: LIBRARIES,
  },
  {
    name: 'arm64',
    elfMachine: 183,
    loader: '/lib/ld-linux-aarch64.so.1',
    triplet: 'aarch64-linux-gnu',
    libraries: LIBRARIES,
  },
  {
    name: 'armv7',
    elfMachine: 40,
    loader: '/lib/ld-linux-armhf.so.3',
    triplet: 'arm-linux-gnueabihf',
    libraries: {
      ...LIBRARIES,
      'libc.so.6': 'GLIBC_2.34',
      'libstdc++.so.6': 'GLIBCXX_3.4.29',
      'libatomic.so.1': undefined,
    },
  },
];

/** @throws ConfigError unless `binary`, read from `source`, can run in the image */
export function checkPlatform(image: Image, binary: Buffer, source: string): void {
  const architecture = architectureOfImage(image);
  const advice = `give --binary holdfast-linux-${architecture.name}`;
  const built = architectureOf(binary);
  if (built === undefined || !isHoldfast(binary)) {
    throw new ConfigError(`${source} is not a whole Holdfast binary; ${advice}`);
  }
  if (built !== architecture) {
    throw new ConfigError(
      `the image is for ${architecture.name}, but ${source} is for ${built.name}; ${advice}`,
    );
  }
  checkLibraries(image, architecture);
}

function architectureOfImage(image: Image): Architecture {
  const shell = image.read('/bin/sh');
  if (shell === undefined) {
    throw new ConfigError(`${image.root} has no /bin/sh; mount the image's root partition there`);
  }
  const architecture = architectureOf(shell);
  if (architecture !== undefined) return architecture;
  throw new ConfigError('the image is not for x64, arm64 or armv7, and there is no other binary');
}

function architectureOf(file: Buffer): Architecture | undefined {
  const isElf = file.toString('latin1', 0, ELF_MAGIC.length) === ELF_MAGIC;
  if (!isElf || file.length < ELF_MACHINE_OFFSET + 2) return undefined;
  const machine = file.readUInt16LE(ELF_MACHINE_OFFSET);
  return ARCHITECTURES.find(({ elfMachine }) => elfMachine === machine);
}

/** The program's name is stored near the end of the file, and the section table at the very end. */
function isHoldfast(binary: Buffer): boolean {
  if (!binary.includes('holdfast.cjs') || binary.length < 64) return false;
  const is64Bit = binary[4] === 2;
  const tableOffset = is64Bit ? Number(binary.readBigUInt64LE(40)) : binary.readUInt32LE(32);
  const [entryBytes, entries] = is64Bit ? [58, 60] : [46, 48];
  const tableBytes = binary.readUInt16LE(entryBytes) * binary.readUInt16LE(entries);
  return tableOffset + tableBytes <= binary.length;
}

function checkLibraries(image: Image, architecture: Architecture): void {
  const { name, loader, libraries } = architecture;
  if (image.stat(loader) === undefined || image.resolve(loader).includes('/ld-musl-')) {
    throw new ConfigError(
      `the image lacks glibc's ${loader}; Holdfast does not run on musl, uClibc or soft-float ARM`,
    );
  }
  for (const [library, version] of Object.entries(libraries)) {
    const content = findLibrary(image, architecture, library);
    if (content === undefined) {
      throw new ConfigError(`the image lacks ${library}, which the ${name} binary needs`);
    }
    // A library names every version that it provides.
    if (version !== undefined && !content.includes(`${version}\0`)) {
      throw new ConfigError(
        `the image's ${library} is too old: the ${name} binary needs ${version}`,
      );
    }
  }
}

function findLibrary(image: Image, architecture: Architecture, name: string): Buffer | undefined {
  for (const directory of [`lib/${architecture.triplet}`, 'lib64', 'lib']) {
    for (const prefix of ['', '/usr']) {
      const content = image.read(`${prefix}/${directory}/${name}`);
      if (content !== undefined && architectureOf(content) === architecture) return content;
    }
  }
  return undefined;
}
