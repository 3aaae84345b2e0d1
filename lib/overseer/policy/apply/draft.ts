import type { LogFields } from '../../../common/log';
import type { LogLevel } from '../../../common/settings';
import type { News } from '../events';
import type { Seat } from '../seats';
import type { Member, PoolState } from '../state';

/** Collects what one event does. It changes no state in place, and logs nothing itself. */
export class Draft {
  readonly news: News[] = [];

  constructor(
    public state: PoolState,
    readonly now: number,
  ) {}

  set(changes: Partial<PoolState>): void {
    this.state = { ...this.state, ...changes };
  }

  /** Gives `change` each member in turn. It may return false to leave that one as it is. */
  setMembers(change: (member: Member) => Partial<Member> | false): void {
    const members = this.state.members.map((member) => {
      const changes = change(member);
      return changes ? { ...member, ...changes } : member;
    });
    this.set({ members });
  }

  setMember({ id }: Member, changes: Partial<Member>): void {
    const { members } = this.state;
    const at = members.findIndex((member) => member.id === id);
    this.set({ members: members.with(at, { ...members[at], ...changes } as Member) });
  }

  log(level: LogLevel, message: string, fields?: LogFields, about?: Seat): void {
    this.news.push({ type: 'log', level, message, fields, about });
  }
}
