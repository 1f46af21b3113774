import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'people' })
export class Person {
  @PrimaryKey() id!: number;
  name!: string;
  @IndexedNonUnique() year!: number;
  @Indexed() phone!: string;
  @IndexedNonUnique() category!: string;
  @Indexed() email!: string;
}

// Later versions of it, for timing migrations.

@Table({ name: 'peopleWithNote' })
export class PersonWithNote extends Person {
  note?: string;
}

@Table({ name: 'peopleWithPlan' })
export class PersonWithPlan extends PersonWithNote {
  plan = 'free';
}

@Table({ name: 'peopleByName' })
export class PersonByName extends PersonWithPlan {
  @IndexedNonUnique() override name = '';
}
