// Workers can run only a Node script. Other programs can be anything, so their reader tells these apart.
import { UsageError } from '../../common/errors';

/** The command names a file or a directory that is not there. */
export class NoSuchFile extends UsageError {}

/** package.json has no such script, though the launcher may have a command of that name. */
export class NoSuchScript extends UsageError {}

/** The command runs Node with no script, as for `-e` or a REPL. */
export class ScriptlessNode extends UsageError {}

export class NotNode extends UsageError {}
