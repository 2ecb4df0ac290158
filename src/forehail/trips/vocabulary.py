"""What the words in a column's name mean, in the languages of the trade."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

# For each meaning, its words. Case and accents do not matter, and any word may take a final s.
_GLOSSARY = {
    "start": """pickup pickedup pick picked pu start started starting begin began
        begun beginning from origin orig ori org depart departure departed dep src
        source board boarded boarding onboard pob collect collected collection
        loaded meteron geton engaged first initial abfahrt abhol abholung beginn
        anfang von einstieg ab début priseencharge origine inicio inicial origen
        salida recogida desde partida embarque origem saída inizio partenza vertrek
        ophaal van från fra hämtning avgång początek odbioru başlangıç kalkış biniş
        asal jemput mulai начало начала откуда отправления посадки подачи 上车 上車 起点
        起點 出发 出發 开始 開始 起始 乗車 出発 승차 출발""",
    "end": """dropoff droppedoff drop dropped end ended ending finish finished stop
        stopped to dest destination dst alight alighted alighting setdown cleared
        meteroff getoff final last target ziel ende nach bis ausstieg fin dépose
        vers destino hasta término fim desembarque fine destinazione eind einde
        bestemming naar slut slutt till til koniec bitiş iniş tujuan selesai конец
        окончания куда назначения высадки
        下车 下車 终点 終點 到达 到達 结束 結束 目的 降車 到着 終了 하차 도착""",
    "arrival": "arrival arrived arrive arr ankunft arrivée llegada chegada arrivo aankomst ankomst "
    "varış прибытия",
    "request": "request requested req anfrage demande solicitud solicitação richiesta",
    "order": """order ordered call called hail hailed created creation erstellt
        bestell bestellung commande pedido заказа 下单 呼叫""",
    "booking": "booking booked reservation reserved buchung reserva prenotazione",
    "time": """time datetime timestamp stamp t ts dt tm at epoch unix zeit uhrzeit
        zeitpunkt zeitstempel heure horodatage hora horario ora orario tijd tijdstip
        tid tidpunkt czas godzina saat saati zaman zamanı waktu jam время 时间 時間 时刻
        時刻 日時 시간 시각 일시""",
    "date": "date day datum tag jour fecha día data dato dag tarih tarihi tanggal дата 日期 日付",
    "duration": """duration dur elapsed taken spent dauer fahrzeit fahrtzeit durée
        temps duración tiempo duração tempo durata duur ritduur reistijd varaktighet
        süre süresi durasi длительность продолжительность 时长 時長 用时 所要時間 소요시간""",
    "length": "length",
    "milliseconds": "ms msec milli millisecond",
    "seconds": "sec second sek sekunde sekunden seconde segundo seg secondi сек 秒",
    "minutes": "min mn minute minuten minuto minuti minuter minut dakika menit мин 分钟 分 분",
    "hours": "h hr hour std stunden heures horas ore uren",
    "lat": "lat latitude lattitude y breite breitengrad latitud latitudine breedtegraad enlem "
    "широта 纬度 緯度 위도",
    "lon": """lon lng long longitude x länge laenge längengrad laengengrad longitud
        longitudine lengtegraad boylam долгота 经度 經度 経度 경도""",
    "place": """zone region area location loc district place station zip zipcode
        postcode ward borough neighborhood neighbourhood suburb block tract taz
        centroid point position pos gps geo coord coordinate geom geometry wkt ort
        bezirk stadtteil gebiet plz lieu quartier zona barrio bairro lugar comuna
        luogo plaats wijk район 区域 地点 地 지""",
    "address": "address addr street adresse dirección endereço indirizzo adres адрес 地址 住所",
    "distance": "distance dist km kilometer kilometre mile mileage mi odometer strecke distancia",
    "fare": """fare price cost amount amt charge revenue fahrpreis preis betrag
        umsatz prix tarif montant tarifa precio importe monto valor preço prezzo
        tariffa importo prijs bedrag pris cena ücret harga стоимость цена 车费 费用 金额
        运费 運賃 料金 요금""",
    "currency": "usd eur euro gbp chf inr cad aud brl mxn pln rub cny jpy dollar cent 元 円",
    "payment": "payment pay paid billing invoice fee tip toll tax card zahlung paiement pago",
    "vehicle": """vehicle veh taxi cab car plate fahrzeug wagen kennzeichen véhicule
        vehículo veículo veicolo voertuig 车辆 车牌 車両""",
    "driver": "driver fahrer chauffeur conductor motorista autista 司机",
    "rider": """passenger pax rider customer client member patient person people
        adult guest party fahrgast fahrgäste fahrgaeste personen passagier
        passagiere passager personne pasajero passageiro passeggeri kunde cliente
        пассажиров 乘客 人数""",
    "escort": """escort attendant companion carer caregiver aide pca chaperone accompanying
        accompanied helper assistant supportworker family familymember kid plusone
        travellingwith travelingwith children begleitung begleiter begleitperson begleitpersonen
        accompagnateur accompagnant acompañante acompanhante accompagnatore accompagnatori
        begeleider ledsagare""",
    "additional": "additional addl add extra other plus weitere zusätzliche supplémentaire "
    "adicional adicionales",
    "seat": "seat seating sitze sitzplätze plaza asiento",
    "wheelchair": """wheelchair wc wch wchr wav wchair accessible rollstuhl rolli
        fauteuil fauteuilroulant ufr pmr silladeruedas cadeiraderodas cadeirante
        carrozzina sediaarotelle rolstoel rullstol rullestol kørestol 轮椅 車椅子""",
    "mobility": "mobility los levelofservice servicelevel spacetype space mobilität mobilité "
    "movilidad mobilidade",
    "needs": """need requirement equipment assistance aid accessibility accommodation bedarf
        hilfsmittel besoin necesidad necesidades necessidade""",
    "special": "special besondere spéciaux especiales especiais",
    "required": "required require requires reqd needed use uses user bound benötigt requis",
    "aid": """stretcher gurney oxygen bariatric ramp lift hoist scooter walker booster child
        infant baby animal dog ada handicap disability disabled kindersitz tragestuhl liegend
        brancard camilla""",
    "able": "ambulatory ambulant gehfähig",
    "valid": "active valid confirmed approved authorised authorized",
    "return": "return roundtrip round willcall recurring recurrence repeat via rückfahrt retour "
    "regreso vuelta",
    "status": """status state outcome result disposition zustand ergebnis statut
        état estado estatus situação stato esito durum статус 状态 狀態 状態 ステータス 상태""",
    "cancel": """cancel cancelled canceled cancellation cancelation cancelling cxl
        void voided deleted noshow storno storniert stornierung annulé annulée
        annulation cancelado cancelada cancelación annullato geannuleerd отменен 取消
        キャンセル""",
    "completed": "completed complete completion done success successful fulfilled served",
    "reason": "reason grund motif motivo",
    "flag": "flag is has was ind indicator yn",
    "count": "count cnt qty quantity anzahl nombre nb cantidad quantidade aantal antal",
    "id": "id no nr num number numero nummer ref reference code key uuid 号 编号",
    "name": "name nom nome naam",
    "type": "type kind category class device level art typ tipo",
    "total": "total gesamt",
    "trip": "trip ride journey job travel tour leg meter metered fahrt fahrten auftrag course "
    "trajet viaje viagem corrida corsa viaggio rit resa поездки 订单 行程",
    "actual": "actual act real ist réelle",
    "planned": "planned scheduled sched promised expected estimated est eta geplant soll prévue",
    "utc": "utc gmt",
    "other": """wait waiting idle delay lead response accept accepted assign assigned dispatch
        dispatched scene updated modified exported birth dob appointment appt shift phone rating
        avg average max speed warte wartezeit attente espera attesa wacht""",
    "": "the of or and in by for up local deg degree wgs de du des la le di del da der et",
}
# Marks of an end that mean other things too, and so count only where nothing else names one.
_INITIALS = {
    **dict.fromkeys(("o", "p", "s", "on", "1"), "start"),
    **dict.fromkeys(("d", "do", "e", "off", "2"), "end"),
}
_LONGEST_PHRASE = 4
_PLAIN_LETTERS = str.maketrans("łøıđ", "loid")


def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", bare)


def words_of(text: str) -> list[str]:
    """Split text into folded words, at punctuation, digits and the humps of camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"\d+|[^\W\d_]+", fold(spaced))


_WORDS = {fold(word): meaning for meaning, words in _GLOSSARY.items() for word in words.split()}
_WORDS = {f"{word}s": meaning for word, meaning in _WORDS.items() if len(word) > 1} | _WORDS
_PHRASES = _WORDS.keys() - {"to"}


@lru_cache(maxsize=4096)
def meanings(name: str) -> frozenset[str]:
    """Return the meanings of the words in a name, with "unknown" for any that has none.

    `Abfahrtszeit`, `hora_inicio` and `BeginTime` all mean {"start", "time"}.
    """
    if re.fullmatch(r"column \d+", name):
        return frozenset({"unknown"})
    words = _known_words(words_of(name[:200]))
    found = {_WORDS.get(word, "unknown") for word in words if word not in _INITIALS} - {""}
    marks = [word for word in words if word in _INITIALS]
    if marks and found.isdisjoint({"start", "end", "arrival", "request", "order"}):
        # In "hora do embarque" or "minutes on trip", the mark is a word of its own.
        trails = marks[0] == words[-1] and marks[0] in ("o", "d", "1", "2")
        if marks[0] == words[0] or trails or found & {"lat", "lon"}:
            found.add(_INITIALS[marks[0]])
        elif marks[-1] == "s":
            found.add("seconds")
    return frozenset(found)


def _known_words(words: list[str]) -> list[str]:
    """Join phrases such as `set down`, and take compounds such as `fareamount` apart."""
    found: list[str] = []
    at = 0
    while at < len(words):
        sizes = range(min(_LONGEST_PHRASE, len(words) - at), 1, -1)
        # The letters of `t_o` are no phrase.
        size = next((n for n in sizes if "".join(words[at : at + n]) in _PHRASES), 1)
        word = "".join(words[at : at + size])
        if initial := re.fullmatch(r"(pu|do|[opsde])(lat|lon|lng|long|time)", word):
            found += initial.groups()
        else:
            found += [word] if word in _WORDS else _parts(word) or [word]
        at += size
    return found


def _parts(compound: str) -> list[str] | None:
    """Split a compound into the fewest known words. None if they cannot spell it.

    Words of two Latin letters occur in too many others to count.
    """
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(compound) + 1):
        ways = [
            [*before, part]
            for start, before in best.items()
            if (part := compound[start:end]) in _WORDS
            and (len(part) > 2 or part == "id" or part[0] > "\u2e80")
        ]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(compound))
