import { printable } from '../../log/escape';

export interface Column {
  heading: string;
  /** `text` is the users' own, of any length. The others are short. */
  kind: 'number' | 'word' | 'state' | 'text';
  /** A narrow screen may leave it out. */
  minor?: boolean;
}

/** Both `top` and the live page show these tables, whose text is printable. */
export interface Table {
  title: string;
  columns: Column[];
  rows: { cells: string[]; alarming: boolean }[];
}

export type ColumnOf<Item> = Column & { cell(item: Item): string | number };

export function tabulate<Item>(
  title: string,
  items: Item[],
  columns: ColumnOf<NoInfer<Item>>[],
  isAlarming: (item: Item) => boolean = () => false,
): Table {
  const rows = items.map((item) => ({
    cells: columns.map(({ cell }) => printable(String(cell(item))).replaceAll('\t', '\\t')),
    alarming: isAlarming(item),
  }));
  return { title, columns, rows };
}

export const number = <Item>(heading: string, cell: ColumnOf<Item>['cell']): ColumnOf<Item> => ({
  heading,
  kind: 'number',
  cell,
});

export const minor = <Item>(heading: string, cell: ColumnOf<Item>['cell']): ColumnOf<Item> => ({
  ...number(heading, cell),
  minor: true,
});
