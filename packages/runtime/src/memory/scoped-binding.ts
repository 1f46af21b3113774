import { type Audience, audienceWithin } from '../live/audience.js';
import type { Unsubscribe } from '../live/events.js';
import type { Predicate } from '../query/predicate.js';
import type { Scope } from '../query/scope.js';
import { ScopedView } from '../query/scoped-view.js';
import type { TableView, ViewOf, WithOthers } from '../query/table-view.js';
import { ScopeGuard } from './scope-guard.js';
import { TableBinding } from './table-binding.js';
import type { TableWriter } from './table-writer.js';

/** A table within a scope. All that it reads comes through a `ScopedView`, and all that it writes passes a `ScopeGuard`. */
export class ScopedBinding extends TableBinding {
  readonly view: ScopedView;
  readonly needsView: boolean;
  readonly admits: Predicate | undefined;
  readonly #outer: TableBinding;
  readonly #scope: Scope;
  #writer: TableWriter | undefined;

  static of(outer: TableBinding, scope: Scope): ScopedBinding {
    return scope.partFor(outer, () => new ScopedBinding(outer, scope));
  }

  private constructor(outer: TableBinding, scope: Scope) {
    super(outer.table, outer.locks, outer.surroundings);
    this.#outer = outer;
    this.#scope = scope;
    const withOthers: WithOthers = (read) =>
      outer.view.withOthers((viewOf) => read((table) => this.beside(viewOf(table).table.model.name).view));
    this.view = new ScopedView(
      outer.view,
      scope.ruleOf(this.model.name).where,
      withOthers,
      this.#outerViewOf,
    );
    const [own, others] = [this.view.ownTest, outer.admits];
    this.needsView = outer.needsView || own === undefined;
    this.admits = own && others ? (row) => others(row) && own(row) : own;
  }

  get audience(): Audience<Unsubscribe> {
    return audienceWithin(this.#scope, this.model, this.#outer.audience);
  }

  read(): TableView {
    this.#outer.read();
    if (this.#scope.looksAcross) this.surroundings.sweeper?.catchUp();
    return this.view;
  }

  write(): TableWriter {
    const outer = this.#outer.write();
    // A reference may lead to a table whose scope has relations.
    if (this.#scope.looksAcross) this.surroundings.sweeper?.catchUp();
    this.#writer ??= outer.guarded(
      this.view,
      (next) =>
        new ScopeGuard(this.table, this.#scope, next, this.#outerViewOf, (table) => this.beside(table).view),
    );
    return this.#writer;
  }

  beside(table: string): TableBinding {
    return ScopedBinding.of(this.#outer.beside(table), this.#scope);
  }

  readonly #outerViewOf: ViewOf = (table) => {
    const { view } = this.#outer.beside(table);
    this.gate.assertJoinable(table);
    return view;
  };
}
