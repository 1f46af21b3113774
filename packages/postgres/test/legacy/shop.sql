-- What a database gathers over the years.
CREATE EXTENSION IF NOT EXISTS citext SCHEMA public;
CREATE TYPE invoice_state AS ENUM ('open', 'paid', 'it''s void');
CREATE DOMAIN country AS char(2);
CREATE TABLE customer (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  email public.citext NOT NULL UNIQUE,
  full_name varchar(40) NOT NULL CHECK (full_name <> ''),
  handle text,
  country country,
  tier varchar(9) NOT NULL DEFAULT 'basic' CHECK (tier IN ('basic', 'gold')),
  referrer_id bigint REFERENCES customer ON DELETE SET NULL,
  tags text[] NOT NULL DEFAULT '{}',
  settings jsonb DEFAULT '{"theme": "dark"}',
  initial text GENERATED ALWAYS AS (left(full_name, 1)) STORED,
  search tsvector,
  created_at timestamptz NOT NULL DEFAULT now(),
  deleted_at timestamp(3)
);
COMMENT ON TABLE customer IS E'Somebody who buys.\nOr once did.';
COMMENT ON COLUMN customer.handle IS 'Shown in public.';
CREATE UNIQUE INDEX ON customer (lower(handle));
CREATE UNIQUE INDEX ON customer (full_name) WHERE deleted_at IS NULL AND tier = 'gold';
CREATE INDEX ON customer USING gin (tags);
CREATE INDEX ON customer (upper(full_name));
CREATE TABLE profile (customer_id bigint PRIMARY KEY REFERENCES customer ON DELETE CASCADE, bio text);
CREATE TABLE category (code text COLLATE "en-x-icu" PRIMARY KEY, parent_code text COLLATE "en-x-icu" REFERENCES category);
CREATE TABLE product (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  price numeric(8, 2) NOT NULL DEFAULT 1 CHECK (price > 0),
  weight numeric,
  stock int NOT NULL DEFAULT 0 CHECK (stock BETWEEN 0 AND 1000),
  barcode bigint,
  CHECK (weight < price)
);
CREATE TABLE product_category (
  product_id uuid REFERENCES product ON DELETE CASCADE,
  category_code text COLLATE "en-x-icu" REFERENCES category ON DELETE CASCADE,
  PRIMARY KEY (product_id, category_code)
);
CREATE TABLE invoice (
  year int,
  number int,
  state invoice_state NOT NULL DEFAULT 'open',
  buyer_id bigint NOT NULL REFERENCES customer ON DELETE CASCADE,
  payer_id bigint REFERENCES customer,
  PRIMARY KEY (year, number)
) PARTITION BY RANGE (year);
CREATE TABLE invoice_old PARTITION OF invoice FOR VALUES FROM (MINVALUE) TO (2024);
CREATE TABLE invoice_new PARTITION OF invoice DEFAULT;
CREATE TABLE invoice_line (
  invoice_line_id serial PRIMARY KEY,
  year int NOT NULL,
  invoice_number int NOT NULL,
  product_id uuid,
  quantity smallint NOT NULL CHECK (quantity > 0),
  FOREIGN KEY (invoice_number, year) REFERENCES invoice (number, year) ON DELETE CASCADE
);
CREATE TABLE coupon (code varchar(8) NOT NULL UNIQUE, spot point NOT NULL DEFAULT '(0,0)');
CREATE TABLE audit_log (at timestamptz, what text);
CREATE VIEW invoice_count AS SELECT buyer_id, count(*) AS invoices FROM invoice GROUP BY buyer_id;
CREATE VIEW line_detail AS SELECT l.invoice_line_id AS id, i.state, CASE WHEN l.quantity > 9 THEN 'bulk' END AS size
  FROM invoice i JOIN invoice_line l ON l.year = i.year AND l.invoice_number = i.number;
CREATE VIEW busy_day AS SELECT at::date FROM audit_log;

INSERT INTO customer (email, full_name, created_at) VALUES
  ('Ada@example.com', 'Ada', '2024-01-01 00:00:00.123456Z'), ('grace@example.com', 'Grace', '2024-01-02Z'), ('gone@example.com', 'Gone', now());
DELETE FROM customer WHERE id = 3;
INSERT INTO category VALUES ('a', NULL), ('B', 'a'), ('c', 'a');
INSERT INTO product (weight, barcode) VALUES (1 / 3.0, 9007199254740993);
INSERT INTO product_category SELECT id, 'B' FROM product;
INSERT INTO invoice (year, number, buyer_id) VALUES (2023, 1, 1), (2025, 1, 1), (2025, 2, 2);
INSERT INTO invoice_line (year, invoice_number, product_id, quantity) VALUES (2023, 1, gen_random_uuid(), 10);
ALTER TABLE invoice_line ADD FOREIGN KEY (product_id) REFERENCES product NOT VALID;
