"""Every day of a year, in every way of writing it, is that day."""

from datetime import date, timedelta

import pytest

from fppb_stream.reading.values.days import EPOCH, readings

YEAR = [date(2020, 1, 1) + timedelta(day) for day in range(366)]
MONTHS = {
    "english": "January February March April May June July August September October November December",
    "english, short": "Jan Feb Mar Apr May Jun Jul Aug Sept Oct Nov Dec",
    "portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "portuguese, short": "jan fev mar abr mai jun jul ago set out nov dez",
    "spanish": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "spanish, short": "ene feb mar abr may jun jul ago sep oct nov dic",
    "french": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "french, short": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "german": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "german, short": "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "ital.": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "italian, short": "gen feb mar apr mag giu lug ago set ott nov dic",
    "dutch": "januari februari maart april mei juni juli augustus september oktober november december",
    "dutch, short": "jan feb mrt apr mei jun jul aug sep okt nov dec",
}
WEEKDAYS = [
    "Mon Tues Wed Thurs Fri Sat Sun",
    "lun. mar. mié. jue. vie. sáb. dom.",
    "segunda-feira terça-feira quarta-feira quinta-feira sexta-feira sábado domingo",
    "Mo Di Mi Do Fr Sa So",
]
SHAPES = [
    "{d} {m} {y}",
    "{d:02}-{m}-20",
    "{m} {d}, {y}",
    "{d}th of {m} {y} EST",
    "{y}/{m}/{d}",
    "{d:02}{m}{y}",
]


def dates(text):
    return {EPOCH + timedelta(day) for day in readings(text).values()}


@pytest.mark.parametrize("names", MONTHS.values(), ids=MONTHS)
def test_named_months(names):
    for day in YEAR:
        month = names.split()[day.month - 1]
        for shape in SHAPES:
            assert dates(shape.format(d=day.day, m=month, y=day.year)) == {day}
        assert dates(f"{month} {day.year}") == {day.replace(day=1)}


@pytest.mark.parametrize("names", WEEKDAYS)
def test_a_weekday_adds_nothing(names):
    for day in YEAR:
        weekday, month = names.split()[day.weekday()], MONTHS["spanish, short"].split()[day.month - 1]
        assert dates(f"{weekday}, {day.day} de {month} de {day.year}") == dates(f"{weekday} {day}") == {day}


@pytest.mark.parametrize(
    "text", ["5 Xyt 2020", "Tue 5 2020", "5 jui 2020", "5 May June 2020", "5 Oct 6 2020"]
)
def test_a_word_that_is_no_month_never_leaves_a_date_of_the_rest(text):
    assert dates(text) == set()
