import { ExpiresAt, Indexed, IndexedNonUnique, PrimaryKey, References, Table } from '@rowdex/runtime';

/** The same fields and indexes with each feature in turn, so that costs can be compared. */
abstract class Work {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() code!: string;
  @IndexedNonUnique() state!: string;
  @IndexedNonUnique() team!: number;
  @IndexedNonUnique() due?: number;
  @IndexedNonUnique() tags!: string[];
  visits!: number;
}

@Table({ name: 'tasks', indexes: [{ fields: ['state', 'team'] }] })
export class Task extends Work {
  @Indexed() serial?: number;
}

@Table({ name: 'timedTasks', indexes: [{ fields: ['state', 'team'] }] })
export class TimedTask extends Work {
  @Indexed() serial?: number;
  @ExpiresAt() until?: Date;
}

@Table({ name: 'subtasks', indexes: [{ fields: ['state', 'team'] }] })
export class Subtask extends Work {
  @Indexed() serial?: number;
  @References(() => TimedTask, { onDelete: 'cascade' }) parentId!: number;
  @References(() => Subtask, { onDelete: 'setNull' }) previousId?: number;
  @References(() => Task) ownerId?: number;
}

@Table({ name: 'chores', kind: 'bag', indexes: [{ fields: ['state', 'team'] }] })
export class Chore extends Work {
  @Indexed() serial?: number;
}
