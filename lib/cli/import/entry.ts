// An ecosystem file and a Procfile are both read into these terms, and our files are made from them.
import { isAbsolute, join, relative } from 'node:path';

/** Holds keys and values as a config file spells them. */
export type Options = Record<string, string | number | boolean | string[]>;

/** One program of the imported file. */
export interface Entry {
  name: string;
  role: 'app' | 'process' | 'job';
  options: Options;
  variables: Map<string, string>;
}

/** Tells of a key that was not carried over, or that works differently here. */
export interface Note {
  /** This is the program's name, or the file's for a key that belongs to no program. */
  owner: string;
  key: string;
  text: string;
}

export interface Imported {
  entries: Entry[];
  /** These go at the top of the first file, for all its programs. */
  common: Options;
  notes: Note[];
}

/** The mapping learns of the machine only through this. */
export interface Host {
  /** The files are written here, so relative paths start from here. */
  directory: string;
  home: string;
  cpus: number;
  exists(path: string): boolean;
  /** Says why workers could never run this command, or returns undefined if they can. */
  whyNotServed(command: string[], cwd: string): string | undefined;
}

export const isPort = (text: string): boolean => /^[1-9]\d*$/.test(text) && Number(text) < 65536;

/** Makes a path under `directory` relative, so that the written files can move with the app. */
export function portable(path: string, directory: string): string {
  if (!isAbsolute(path) || !join(path, '/').startsWith(join(directory, '/'))) return path;
  return relative(directory, path) || '.';
}
