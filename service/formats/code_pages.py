"""Guess the encoding of text that does not state it."""

from __future__ import annotations

import re

_JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}|[0-9][°′]|[０-９Ａ-Ｚ]")
_LETTER = re.compile("[\u0370-\u052f\u3040-\u9fff\uac00-\ufaff\uff61-\uff9f\ufffd]")
_KANA = "".join(map(chr, range(0x3041, 0x30FD)))
# The East Asian code pages use the same bytes, so most text decodes in all of them. Only the right
# one gives mostly these characters, which are the usual ones in place names and in headings.
_USUAL = {
    "Japanese": (
        "東西南北中部沖県府都道市町村郡島半湾灘海山川地方近付震源央発生時刻日年月分秒緯経度深最大"
        "規模名観測点番号青森岩手宮城秋田形福茨栃木群馬埼玉千葉京神奈新潟富石井梨長野岐阜静岡愛知"
        "三重滋賀阪兵庫良和歌鳥取根広口徳香媛高佐崎熊本鹿児縄紀伊豆豊後水向能登十勝釧路室浦河上下"
        "内陸諸列父奄美予土胆振嶺薩摩隅台国四九州関越遠駿相房総小原八丈古種子詳細不明弱強前平谷津"
        + _KANA
    ),
    "Korean": (
        "가각간감강개거경계고곡공과관광괴교구국군귀규금기김길나남내녕논능니다단달담당대덕도동두등"
        "라락래랑량령로록룡류릉리릭림마만면명모목무문미밀바반발방백번변보복봉부북분비사산삼상새생"
        "서석선설성세소속송수순시신심아악안암앙앞야약양어언업에여역연영예오옥온완왕외용우운울원월"
        "위유은음읍의이익인일임자작장재저전점정제조족종주죽중지진짜창척천철청초최춘충측치칠태택통"
        "파평포표하학한함합항해행현호홍화황횡효흑흥깊는을를및년날"
    ),
    "simplified Chinese": (
        "东西南北中部省市县区州自治旗盟镇乡海域岛湾山川江河湖地震级发生时间刻日期纬经度深参考位置"
        "四云新疆藏青甘肃台花莲宜兰宾内蒙古宁夏陕广贵重庆辽吉林黑龙安徽福建苏浙津京阿坝克喀什和田"
        "大理丽玉树泸定汶雅昌都那曲族附近国本平阳长德源门孜彝回城千米巴尔"
    ),
    "traditional Chinese": (
        "東西南北中部縣市鄉鎮區政府方公里位於近海域外臺台灣花蓮宜蘭嘉義高雄屏苗栗投雲林新竹桃園地"
        "震時間經緯度規模深置編號秀壽豐澳偏山"
    ),
}
_OTHERS = {"Korean": "cp949", "simplified Chinese": "gb18030", "traditional Chinese": "cp950"}
# Western words do not have three accented letters in a row, or a symbol between two letters.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{3}|[¡-ÿ]{4}|\ufffd|[A-Za-z][£¥¯³¹¼¾¿ŒŸ][a-z]|(?<![A-Za-z])[£¯Œ][a-z]"
)
_SAMPLE_LETTERS = 4000


def guess_code_page(sample: bytes) -> tuple[str, str | None]:
    """The encoding of text that is not ASCII, and what to tell the user if it is in doubt."""
    encoding = _fewest_faults(sample)
    text = sample.decode(encoding, "replace")
    # The last character may have been cut in two.
    if encoding == "utf-8" and 20 * text[:-1].count("\ufffd") <= len(sample) - len(text):
        return encoding, None
    japanese = _usual_share(text, "Japanese")
    shares = {
        language: _usual_share(sample.decode(other, "replace"), language)
        for language, other in _OTHERS.items()
    }
    best = max(shares, key=shares.__getitem__)
    if shares[best] > max(japanese, 0.6):
        return _OTHERS[best], f"it states no encoding, and was read as {best} ({_OTHERS[best]})"
    if encoding == "utf-8":
        doubtful = True
    elif encoding == "cp1252":
        doubtful = _is_not_western(text)
    else:
        doubtful = japanese < 0.3 and _is_not_japanese(text, encoding)
    doubt = f"its encoding is not recognised, so names may be garbled (read as {encoding})"
    return encoding, doubt if doubtful else None


def _fewest_faults(sample: bytes) -> str:
    """Whichever of UTF-8, the Japanese encodings and Windows-1252 decodes the bytes best."""
    texts = {name: sample.decode(name, "replace") for name in ("utf-8", "euc_jp", "cp932")}
    faults = {name: text.count("\ufffd") for name, text in texts.items()}
    sound = {name: len(re.findall("[^\0-\x7f\ufffd]", text)) for name, text in texts.items()}
    if faults["utf-8"] < sound["utf-8"]:
        return "utf-8"
    best = min(faults, key=faults.__getitem__)
    return best if _JAPANESE.search(texts[best]) and 3 * faults[best] < sound[best] else "cp1252"


def _usual_share(text: str, language: str) -> float:
    """The share of the letters that are usual in a language. One letter alone shows nothing."""
    letters = _LETTER.findall(text)[:_SAMPLE_LETTERS]
    usual = set(_USUAL[language])
    found = [letter for letter in letters if letter in usual]
    return len(found) / len(letters) if len(set(found)) > 1 else 0.0


def _is_not_japanese(text: str, encoding: str) -> bool:
    """Other languages come out as any kanji in EUC-JP, and as rare ones in Shift-JIS."""
    letters = _LETTER.findall(text)[:_SAMPLE_LETTERS]
    if encoding == "euc_jp":
        return any(letter not in _USUAL["Japanese"] for letter in letters)
    everyday = sum(b"\x82" <= letter.encode("cp932", "replace") < b"\x99" for letter in letters)
    return everyday < 0.7 * len(letters)


def _is_not_western(text: str) -> bool:
    """Turkish letters come out as Icelandic ones, but without Icelandic's accented vowels."""
    turkish = re.search("[ðþýÐÞÝ]", text) and not re.search("[áíóúæÁÍÓÚÆ]", text)
    return bool(turkish or _NOT_WESTERN.search(text))
