// An issue tracker for many tenants, whose keys and references have several fields.
import {
  Computed,
  ExpiresAt,
  Field,
  Indexed,
  IndexedNonUnique,
  PrimaryKey,
  References,
  Table,
  Version,
} from '@rowdex/runtime';

@Table({ name: 'projects', indexes: [{ fields: ['tenant', 'code'], unique: true }] })
export class Project {
  @PrimaryKey() tenant!: string;
  @PrimaryKey() id!: number;
  code?: string;
  @Field({ decimal: { scale: 2 }, min: 0 }) budget = '0';
}

@Table({
  name: 'issues',
  references: [
    {
      name: 'project',
      fields: ['tenant', 'projectId'],
      to: () => Project,
      onDelete: 'cascade',
      inverse: 'issues',
    },
    {
      name: 'milestone',
      fields: ['tenant', 'projectCode'],
      to: () => Project,
      onDelete: 'setNull',
      inverse: 'planned',
    },
  ],
  indexes: [{ fields: ['tenant', 'points'], where: { isLarge: true }, name: 'large' }],
})
export class Issue {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() tenant!: string;
  projectId!: number;
  projectCode: string | null = null;
  @References(() => Issue, { onDelete: 'setNull', inverse: 'children' }) parentId?: number;
  @Indexed() title!: string;
  @IndexedNonUnique() points = 0;
  @IndexedNonUnique() tags: string[] = [];
  isDeleted = false;
  @Version() version!: number;

  @Computed() @IndexedNonUnique() get isLarge(): boolean {
    return this.points >= 5;
  }

  /** At 1.50 a point. */
  @Computed() @Field({ decimal: { scale: 2 } }) get cost(): string {
    return (this.points * 1.5).toFixed(1);
  }
}

@Table({ name: 'labels' })
export class Label {
  @PrimaryKey() id!: number;
  tenant!: string;
  @Indexed() name!: string;
}

@Table({
  name: 'labellings',
  references: [{ name: 'label', fields: ['labelName'], to: () => Label, manyToMany: 'issues' }],
})
export class Labelling {
  @PrimaryKey() @References(() => Issue, { onDelete: 'cascade', manyToMany: 'labels' }) issueId!: number;
  @PrimaryKey() labelName!: string;
  tenant!: string;
}

/** It has no tenant of its own. */
@Table({ name: 'comments' })
export class Comment {
  @PrimaryKey() id!: number;
  @References(() => Issue, { onDelete: 'cascade' }) issueId!: number;
  @IndexedNonUnique() text!: string;
  @ExpiresAt() until?: Date;
}

@Table({ name: 'votes', kind: 'bag' })
export class Vote {
  @PrimaryKey() topic!: string;
  tenant!: string;
  weight = 1;
}
