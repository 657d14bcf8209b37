# Triggers fire in their order, once for each of the application's writes and never for refit's, across the swap.
fixture: orders
setup:
  - CREATE TABLE audit{} (id int, what varchar(9))
  - >-
    <<CREATE FUNCTION record{}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit{} VALUES (coalesce(NEW.id, OLD.id), TG_OP); RETURN NULL; END' |>>
  - >-
    <<CREATE FUNCTION mark{}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.fax = concat(NEW.fax, TG_ARGV[0]); RETURN NEW; END' |>>
  - CREATE TRIGGER first{} BEFORE INSERT ON orders{} FOR EACH ROW <<EXECUTE FUNCTION mark{}('é') | SET NEW.fax = 'é' /* stays */>>
  - CREATE TRIGGER <<second | a_second>>{} BEFORE INSERT ON orders{} FOR EACH ROW <<EXECUTE FUNCTION mark{}('b') | SET NEW.fax = concat(NEW.fax, 'b')>>
  - <<| SET sql_mode = 'ANSI_QUOTES'>>
  - CREATE TRIGGER put{} AFTER INSERT ON orders{} FOR EACH ROW <<EXECUTE FUNCTION record{}() | INSERT INTO "audit{}" VALUES (NEW.id, 'INSERT')>>
  - <<| SET sql_mode = DEFAULT>>
  - CREATE TRIGGER gone{} AFTER DELETE ON orders{} FOR EACH ROW <<EXECUTE FUNCTION record{}() | BEGIN INSERT INTO audit{} VALUES (OLD.id, 'DELETE'); END>>
  - <<CREATE TRIGGER idle AFTER UPDATE OF status ON orders FOR EACH ROW WHEN (NEW.status = 'x') EXECUTE FUNCTION record() |>>
  - <<ALTER TABLE orders DISABLE TRIGGER idle; COMMENT ON TRIGGER idle ON orders IS 'off' |>>
migration: |
  cutover: {when: manual}
  steps: [{reshape: {table: orders, alter: ["<<ALTER id TYPE | MODIFY id>> bigint"]}}]
plans: ["kept: trigger gone"]
expect:
  SELECT * FROM orders: SELECT * FROM orders_twin
  SELECT * FROM audit: SELECT * FROM audit_twin
