import type { Attachment, Medium, Settings } from '../../machine/settings.js';
import type { XmlElement } from '../xml.js';

/** What the readers of a machine's parts share. */
export interface Reading {
  /** Starts with headbox's defaults. */
  readonly settings: Settings;
  /** The 16 of `1.16-linux`. What an absent attribute means depends on it. */
  readonly version: number;
  /** What does not carry over, each as a phrase for the user. */
  readonly losses: string[];
  /** Gives the path here for one that the file names. Without it, nothing that reaches into the host is taken over. */
  readonly hostPath?: (path: string) => string | undefined;
  readonly findMedium: (uuid: string, kind: Attachment['type']) => Medium | undefined;
}

/** The `name` and `value` attributes of a list of elements. */
export function pairsOf(elements: readonly XmlElement[]): [name: string, value: string][] {
  return elements.flatMap((element) => {
    const [name, value] = [element.get('name'), element.get('value')];
    return name && value ? [[name, value]] : [];
  });
}
