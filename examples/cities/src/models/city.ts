import { IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

/** A populated place. */
@Table({ name: 'cities', indexes: [{ fields: ['country', 'population'] }] })
export class City {
  /** Its GeoNames id. */
  @PrimaryKey() id!: number;
  @IndexedNonUnique({ caseInsensitive: true }) name!: string;
  /** An ISO 3166-1 alpha-2 code. */
  @IndexedNonUnique() country!: string;
  @IndexedNonUnique() population!: number;
  latitude!: number;
  longitude!: number;

  get position(): string {
    const degrees = (value: number, sides: string): string =>
      `${Math.abs(value).toFixed(1)}°${sides[value < 0 ? 1 : 0]}`;
    return `${degrees(this.latitude, 'NS')} ${degrees(this.longitude, 'EW')}`;
  }
}
