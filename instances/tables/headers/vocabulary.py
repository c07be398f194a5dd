"""The words by which planners head their columns, in English and in the commonest other languages.

Case, accents, spaces and punctuation do not matter, so words that belong together are joined by "_".
"""

from hubroute.instances.tables.grid import fold


def _words(written: str) -> frozenset[str]:
    return frozenset(map(fold, written.split()))


def _by_field(**written: str) -> dict[str, frozenset[str]]:
    return {field.removesuffix("_"): _words(words) for field, words in written.items()}


_TRAVEL_TIME = "time travel_time duration driving_time drive_time minutes min hours seconds value"

#: Other headers for a field. A header that is a field's own name always goes first.
SYNONYMS = _by_field(
    id="code node node_id site_id location_id site_code vehicle vehicle_type",
    name="label node_name site_name site location place city town port",
    lat="latitude",
    lon="longitude lng long",
    from_="origin source",
    to="destination dest target",
    volume="flow demand quantity qty amount value pallets tonnes kg ffe teu",
    distance="dist length km miles value",
    role="type kind",
    delivery="deliveries demand",
    pickup="pickups",
    scenario="scenario_id szenario escenario scénario",
    hub_cost="fixed_cost fixed_hub_cost",
    fixed_cost="hub_cost depot_cost",
    available="quantity count",
    travel_time=_TRAVEL_TIME,
    time=_TRAVEL_TIME,
)

ORIGINS = _words(
    "from origin origins orig source sources src start sender shipper consignor departure tail von ab "
    "quelle herkunft abgang absender versender ursprung de desde origen salida origem partida origine "
    "départ depuis expéditeur da partenza mittente van herkomst vertrek fra från od z skąd początek "
    "nadawca odkud nereden kaynak çıkış başlangıç откуда из от 起点 出发地 出発地 発地 출발지"
)
DESTINATIONS = _words(
    "to destination destinations dest dst target sink end receiver recipient consignee arrival head "
    "nach bis ziel senke empfang empfänger hasta hacia destino llegada para chegada vers arrivée "
    "destinataire destinazione arrivo destinatario naar bestemming aankomst til till do dokąd cel "
    "koniec odbiorca kam nereye hedef varış bitiş куда до 终点 目的地 到着地 着地 도착지"
)

_FIXED_COST = (
    "fixed_costs opening_cost setup_cost fixkosten fixe_kosten coste_fijo costo_fijo costes_fijos "
    "coût_fixe coûts_fixes costo_fisso costi_fissi custo_fixo vaste_kosten koszt_stały sabit_maliyet"
)
_DRIVING_TIME = (
    "fahrzeit fahrtzeit dauer zeit tiempo duración durée temps tempo reistijd minuten minutos süre"
)

#: Headers that can mean nothing else. They count only where no name or synonym is found, and get a notice.
TRANSLATIONS = _by_field(
    name="nombre nom nome naam nazwa",
    lat="latitud latitudine breitengrad breedtegraad enlem широта 纬度 緯度",
    lon="longitud longitudine längengrad lengtegraad boylam долгота 经度 経度",
    x="x_coord x_coordinate coord_x pos_x x_pos easting rechtswert",
    y="y_coord y_coordinate coord_y pos_y y_pos northing hochwert",
    role="rolle rol ruolo",
    capacity="kapazität capacidad capacité capacità capacidade capaciteit kapacitet pojemność kapasite "
    "вместимость 容量 payload nutzlast",
    delivery="delivery demand lieferung liefermenge bedarf nachfrage entrega entregas demanda livraison "
    "livraisons demande consegna domanda levering vraag dostawa popyt talep teslimat спрос 需求",
    pickup="pick_up collection collections abholung abholmenge recogida recogidas ramasse enlèvement "
    "collecte ritiro coleta recolha odbiór toplama",
    fixed_cost=_FIXED_COST,
    hub_cost=_FIXED_COST,
    volume="weight tons parcels palets palettes paletten menge gewicht volumen cantidad peso quantité poids "
    "quantità quantidade hoeveelheid ilość miktar количество",
    distance="kilometres kilometers metres meters mileage entfernung distanz strecke distancia recorrido "
    "distanza afstand avstånd odległość mesafe расстояние 距离 距離",
    travel_time=_DRIVING_TIME,
    time=_DRIVING_TIME,
    service_time="service_duration service_minutes stop_time unloading_time dwell_time servicezeit standzeit "
    "entladezeit tiempo_de_servicio temps_de_service tempo_di_servizio",
    earliest="earliest_time earliest_arrival earliest_start ready_time window_start window_from window_open "
    "window_opens time_window_start time_window_from tw_start tw_early opens opens_at open_from opening_time "
    "frühestens öffnet apertura ouverture",
    latest="latest_time latest_arrival latest_start due_time window_end window_to window_close window_closes "
    "time_window_end time_window_to tw_end tw_late closes closes_at open_until closing_time spätestens "
    "schließt cierre chiusura fermeture",
    served_by="must_be_served_by must_be_served_from",
    available="number_available how_many fleet_size anzahl verfügbar disponibles",
    cost_per_distance="cost_per_km cost_km cost_per_mile per_km kosten_pro_km kosten_je_km coste_por_km "
    "coût_par_km coût_km",
    max_duration="maximum_duration shift shift_length shift_duration max_shift max_hours max_route_time "
    "max_route_duration schichtlänge",
    max_distance="maximum_distance max_km max_route_length range reichweite autonomía autonomie",
    cost_per_time="cost_per_hour cost_hour hourly_cost hourly_rate hourly_wage wage wages wage_per_hour "
    "driver_cost_per_hour stundenlohn stundensatz kosten_pro_stunde coste_por_hora coût_horaire",
    max_stops="maximum_stops most_stops max_drops stops_per_route",
    carrier_cost="carrier_price carrier_rate courier_cost courier_price",
    allowed_vehicles="allowed_vehicle allowed_vehicle_types vehicles_allowed permitted_vehicles",
    depot="home_depot base home_base",
    speed="average_speed geschwindigkeit velocidad vitesse velocità",
    product="produkt producto produit prodotto commodity",
    from_=" ".join(word for word in ORIGINS if len(word) > 2),
    to=" ".join(word for word in DESTINATIONS if len(word) > 2),
)

#: Words beside a field's name that do not change its meaning, as in "Depot capacity" or "Delivery weight".
QUALIFIERS = _words("depot site hub warehouse dc facility customer node store the of de del du")
LOAD_QUALIFIERS = _words("max maximum total quantity qty volume amount weight load storage")

_RENT = (
    "rent lease fixed_cost fixkost miete pacht alquiler fijo loyer affitto aluguel huur czynsz kira аренда"
)
_LOAD = "weight load order menge gewicht peso poids cantidad quantit qty volum pallet palet kg tonne"

#: Parts of a header that may well mean a field. Such a column is offered for it, and never just read.
LIKELY = _by_field(
    id="standort ort kunde filiale sitio lugar cliente client customer ville lieu sede plaats",
    lat="lat nord north norte noord breite y",
    lon="lon lng ost east este est oost länge x",
    x="ost east este est oost rechts",
    y="nord north norte noord hoch",
    capacity="capac kapaz kapac kapas cap throughput durchsatz storage holds payload",
    delivery=f"deliver demand liefer bedarf entreg livrais consegn drop {_LOAD}",
    pickup="pickup collect return empties backhaul abhol retour rück leergut recog devoluc ramass ritir",
    fixed_cost=_RENT,
    hub_cost=_RENT,
    volume=_LOAD,
    service_time="service unload dwell entlad descarga déchargement",
    processing_time="processing handling_time sorting",
    earliest="earliest ready open from start von ab desde début früh",
    latest="latest due deadline clos until to end bis hasta fin spät",
    served_by="served_from contract_depot fixed_depot required_depot",
    max_time="deadline lead_time transit_time promise frist plazo délai",
    max_duration="shift duration hours schicht dauer jornada durée",
    max_distance="range",
    available="availab number units vehicles",
    cost_per_distance="per_km per_mile pro_km je_km por_km par_km cost_km eur_km",
    cost_per_time="wage salary lohn salari salaire per_hour hourly",
    max_routes="routes tours touren rutas tournées trips vehicles trucks vans fleet lkw fahrzeuge "
    "vehículos véhicules",
    max_stops="stop drops halte paradas arrêts fermate",
    carrier_cost="carrier courier spedit transportista transporteur",
    allowed_vehicles="vehic truck fahrzeug veicol",
    route="route tour trip ruta rota trasa giro truck lorry van vehic fahrzeug lkw camion driver fahrer",
    order="stop seq position order reihenfolge orden ordre ordine parada arrêt",
)

#: These are words for money, which alone may head a site's cost.
COSTS = _words("cost kosten coste costo coût custo koszt maliyet eur usd gbp стоимость")

#: Columns that describe a place, and that no plan depends on.
DESCRIPTIVE = _words(
    "address adresse dirección street strasse house hausnr city town region district country zip plz cp "
    "postcode postal postleitzahl phone tel telefon telephone mobile fax vat note notes remark remarks "
    "comment comments description bemerkung"
)
#: What only identifies a row. ``NUMBER`` counts as the last word: "Order no.", but not "No. of pallets".
CODES = _words(
    "id code codigo key index row line ref reference serial lfd account invoice unnamed fid objectid"
)
NUMBER = _words("no nr num number nummer numero n")

#: What no problem plans, and the words that ask for it.
NOT_PLANNED = {
    "reloads": _words("reload nachlad recarga recharg multi_trip trips_per max_trips"),
    "breaks": _words("break pause lunch rest_time rest_period descanso pausa przerwa"),
}

#: What heads a list that belongs to another table.
OTHER_TABLES = _words(
    "vehicle vehicles vehicle_type truck trucks lorry van fleet fahrzeug fahrzeuge fahrzeugtyp lkw "
    "vehículo vehículos camión véhicule véhicules veicolo veículo voertuig pojazd araç parameter "
    "parameters setting settings assumption assumptions"
)

POINTS = _words(
    "gps coordinates coordinate coords coord position point geometry geom wkt geo geocode geolocation "
    "location lat_lon lat_lng lat_long lon_lat lng_lat long_lat xy koordinaten coordenadas coordonnées"
)
DAYS = _words("date day weekday week month season period datum tag fecha dia jour")
WINDOWS = _words(
    "window time_window delivery_window opening_hours opening_times hours open slot time_slot "
    "shift zeitfenster arbeitszeit öffnungszeiten horario ventana horaires créneau"
)

#: Other words for the values of a field with choices, such as ``role``.
CHOICES = _by_field(
    depot="warehouse dc distribution_centre distribution_center lager depósito almacén entrepôt magazzino "
    "magazijn magazyn depo склад",
    plant="factory werk fabrik fábrica planta usine stabilimento",
    customer="client cliente kunde klant klient müşteri клиент",
)
